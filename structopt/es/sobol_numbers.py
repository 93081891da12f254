"""The direction numbers of Sobol's sequence, from Joe and Kuo's table as SciPy ships it.

`scipy.stats.qmc` has no public way to them, and takes a second to import. A test compares ours with
its own.
"""

import functools
import importlib.resources

import numpy as np
from numpy.typing import NDArray


@functools.lru_cache(maxsize=16)
def direction_numbers(dimension: int, bits: int) -> NDArray[np.int64]:
    """Return a row of `bits` numbers for each coordinate."""
    path = importlib.resources.files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with path.open("rb") as file, np.load(file) as table:
        polynomials, firsts = table["poly"], table["vinit"]
    if dimension > len(polynomials):
        raise ValueError(f"Sobol's sequence has at most {len(polynomials)} dimensions")
    rows = [_continued(int(polynomials[i]), firsts[i].tolist(), bits) for i in range(1, dimension)]
    numbers = np.array([[1] * bits, *rows], np.int64)[:dimension]
    return numbers << np.arange(bits - 1, -1, -1)


def _continued(polynomial: int, first: list[int], count: int) -> list[int]:
    """Apply the recurrence whose coefficients are the primitive polynomial's bits."""
    degree = polynomial.bit_length() - 1
    lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
    numbers = first[:degree]
    while len(numbers) < count:
        number = numbers[-degree]
        for lag in lags:
            number ^= numbers[-lag] << lag
        numbers.append(number)
    return numbers
