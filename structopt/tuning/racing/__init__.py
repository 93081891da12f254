"""Giving runs only to the configurations that can still win."""
