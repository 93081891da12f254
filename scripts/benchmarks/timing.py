"""Clocks and tables."""

import time


def timed(action, *arguments, **options):
    """Return the seconds that a call takes, and its result."""
    began = time.perf_counter()
    result = action(*arguments, **options)
    return time.perf_counter() - began, result


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*cells):
    row(*cells)
    row(*["---"] * len(cells))
