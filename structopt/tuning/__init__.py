"""From problem to validated winner. Start at `tune.py`; `search.py` is the study loop."""
