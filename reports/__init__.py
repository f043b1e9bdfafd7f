"""HTML and Excel output, read from the warehouse."""
