"""Photographs, certificates and other files that belong to some record."""
