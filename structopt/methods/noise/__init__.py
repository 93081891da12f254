"""Searching a noisy function. Start at `noisy.py`."""
