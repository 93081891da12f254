"""Atoms that attract each other from afar and repel each other up close."""

import numba

import structopt


@numba.njit
def energy(x):
    """Return the Lennard-Jones energy of atoms whose coordinates follow each other in threes."""
    total = 0.0
    for a in range(0, len(x), 3):
        for b in range(0, a, 3):
            square = (x[a] - x[b]) ** 2 + (x[a + 1] - x[b + 1]) ** 2 + (x[a + 2] - x[b + 2]) ** 2
            attraction = 1 / (square + 1e-12) ** 3
            total += 4 * attraction * (attraction - 1)
    return total


# The best arrangement is a pentagonal bipyramid; the next local minimum has -15.935.
seven_atoms = structopt.Problem(
    energy, [(-1.5, 1.5)] * 21, optimum=-16.505384, precision=1e-4, name="seven atoms"
)
