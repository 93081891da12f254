"""Submitting a study as a Ray job, and fetching its results."""
