"""R's irace (López-Ibáñez et al. 2016) as a competitor. Start at `search.py`."""
