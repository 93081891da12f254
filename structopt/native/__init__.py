"""What the compiled code stands on. It knows nothing of optimisers or problems.

Read `kernel.py` (how functions are compiled and cached), `record.py` (how they get their data) and
`lanes.py` (how one formula serves eight points at once).
"""
