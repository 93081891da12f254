"""A score for every configuration: making sweeps, and reading tables from files."""
