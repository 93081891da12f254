"""The optimisers.

Read `structure.py` (the eleven modules), then `cmaes.py` (one generation, step by step, with each
step in the file of its name). `run.py` and `engine.py` hold what all optimisers share.
"""
