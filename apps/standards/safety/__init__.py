"""What the two safety standards share."""
