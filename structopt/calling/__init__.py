"""Getting answers: in this process, from worker processes, programs or Ray. See `workers.py`."""
