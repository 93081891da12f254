"""The options of a study; start at `declared.py`. It imports no library, for a quick --help."""
