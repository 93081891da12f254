"""Configurators against each other. Start at `compare.py`."""
