"""Products and their samples."""
