"""Searching under constraints. Start at `constrained.py`."""
