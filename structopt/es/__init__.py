"""The optimisers.

Read `structure.py` (the eleven modules) and `choices.py` (the further rules and numbers), then
`cmaes.py` (one generation, stage by stage, with each stage in the file of its name). `run.py` and
`engine.py` hold what all optimisers share.
"""
