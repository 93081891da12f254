"""From problem to validated winner. Start at `run_studies.py`; `search_loop.py` is the loop."""
