"""ISO dates on every page, since a lab's customers read them in many countries."""
