"""Measurements that ship with the package, and what they advise."""
