"""A model of the function that spares evaluations. Start at `screening.py`."""

from structopt.moved import forward_to

__getattr__ = forward_to(__name__)
