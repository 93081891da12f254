"""Configuring a scenario. `study.py` has the whole; its race is `racing/over_instances.py`."""
