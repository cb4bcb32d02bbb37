"""Pages for products and for samples."""
