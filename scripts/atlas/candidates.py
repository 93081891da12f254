"""Which configurations the atlas holds: some known ones, random ones, and changes of the best."""

from structopt.algorithms.built_in import find_algorithm
from structopt.es.structure import STANDARD

MODERN = find_algorithm("modern")
KNOWN = [STANDARD, "00000000000", "10000000002", "10110000012", "11000000112", "10110001021"]
KNOWN += [f"{STANDARD},{more}" for more in ("surrogate=quadratic", "boundary=transform")]
KNOWN += [f"{STANDARD},{more}" for more in ("learning_rate=adaptive", "covariance=separable")]
KNOWN += [f"10110001011,boundary=transform,population_factor={f}" for f in (1, 2, 4, 8)]
KNOWN += [f"{STANDARD},boundary=transform,surrogate=quadratic,covariance=diagonal-decoding"]

# A value's repeats are its odds. Coarse numbers keep the advice short enough to read.
VALUES = {
    "active": [True] * 7 + [False],
    **dict.fromkeys(("elitist", "sequential", "pairwise"), [False] * 3 + [True]),
    **dict.fromkeys(("mirrored", "orthogonal"), (False, True)),
    **dict.fromkeys(("threshold", "tpa"), [False] * 7 + [True]),
    "weights": ["log"] * 5 + ["equal"],
    "quasi_gaussian": ["off", "sobol", "halton"],
    "restarts": ["ipop"] * 9 + ["bipop"] * 4 + ["off"],
    "step_size": ["csa"] * 20 + ["rank-tpa", "median-success", "population-success"],
    "boundary": ["reflect", "transform"] * 4 + ["clip"],
    "surrogate": ["off", "quadratic", "quadratic"],
    "covariance": ["full", "diagonal-decoding"] * 10 + ["separable"],
    "learning_rate": ["fixed"] * 15 + ["adaptive"],
    "population_factor": [0.5, 0.7, 0.7, 1, 1, 1, 1, 1.5, 1.5, 2, 3, 4, 8],
    "parent_share": [0.5, 0.5, 0.5, 0.35, 0.25],
    "sigma0_factor": [1] * 12 + [0.2, 0.5, 1.5],
    "surrogate_threshold": [0.4, 0.6, 0.75, 0.85, 0.85, 0.95],
    "surrogate_memory": [1.5, 2, 2, 3, 4],
    "restart_growth": [1, 1.5, 2, 2, 3, 4],
}
MODULES = list(find_algorithm("modular").space)


def text_of(values):
    text = MODERN.shortest_text(MODERN.applicable(values))
    return ",".join(part.removesuffix(".0") for part in text.split(","))


def _draw(rng, name):
    return VALUES[name][rng.integers(len(VALUES[name]))]


def random_one(rng, names=VALUES):
    return text_of({name: _draw(rng, name) for name in names})


def changed(rng, text, mate):
    """Take a third of the values from the mate, and draw about three anew."""
    own, other = (dict(MODERN.configuration(each)) for each in (text, mate))
    own |= {name: value for name, value in other.items() if rng.random() < 1 / 3}
    return text_of(own | {name: _draw(rng, name) for name in VALUES if rng.random() < 0.15})


def fill(texts, count, make):
    """Add new ones until there are so many."""
    while len(texts) < count:
        if (text := make()) not in texts:
            texts.append(text)
