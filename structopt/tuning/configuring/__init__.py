"""Configuring a scenario. `study.py` has the whole; its race is `race.py`."""
