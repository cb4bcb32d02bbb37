"""What spans the whole lab: the home pages, the wall of channels, search and labels."""
