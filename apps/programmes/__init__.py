"""What a lab makes its own: programmes, and the values that it has checked in a standard."""
