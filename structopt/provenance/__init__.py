"""Fingerprints of users' code, by which a stored result knows the function that made it."""
