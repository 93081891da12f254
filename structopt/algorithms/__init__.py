"""An algorithm is a search space plus a way to make runs. Start at `algorithm.py` and `task.py`."""
