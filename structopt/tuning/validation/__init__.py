"""Checking a search's answer on fresh runs, and what it cost. Start at `validate.py`."""

from structopt.moved import forward_to

__getattr__ = forward_to(__name__)
