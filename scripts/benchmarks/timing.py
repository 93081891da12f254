"""Clocks and tables."""

import time


def timed(action, *arguments, **options):
    """Return the seconds that a call takes, and its result."""
    began = time.perf_counter()
    result = action(*arguments, **options)
    return time.perf_counter() - began, result


def processor_timed(action, *arguments):
    """The same in processor time, which other programs' load changes less."""
    began = time.process_time()
    result = action(*arguments)
    return time.process_time() - began, result


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*cells):
    row(*cells)
    row(*["---"] * len(cells))
