"""A cell, a chamber and instruments behind sockets. It knows nothing of tests or verdicts."""
