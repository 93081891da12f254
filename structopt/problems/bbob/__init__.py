"""The 24 noiseless functions of Hansen, Finck, Ros and Auger (INRIA report RR-6829, 2009).

`functions.py` has the formulas, `instances.py` the random shifts and rotations of each instance.
"""
