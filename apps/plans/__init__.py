"""Jobs, their test matrices and their inspection items."""
