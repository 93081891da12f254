"""Users' own algorithms with their instances, and the files that describe them."""
