"""Calls in other processes, which may crash or hang. Read `pool.py`, then `keeper.py`."""
