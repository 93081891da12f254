"""Searching one problem. Read `method.py`, then `driver.py` and `ledger.py`."""
