"""Road graphs: reading them, indexing them, and the legal ways through them."""
