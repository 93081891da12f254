"""Effects from some of the combinations, on simulated tables whose truth is known."""

from pathlib import Path

import numpy as np
import pytest

import structopt
from structopt.analysis.effects import estimates

SIGNS = {"kind=b": -1, "depth=2": 1, "depth=3": 1, "high rate": -1}


def simulated(seed, rows, noise=0.0, failing=0.0, tie=0.0, joint=0.0):
    """`tie` makes parameters go together, as a sampler that learns does."""
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(5, rows)) + tie * rng.normal(size=rows)
    kind, depth, idle = latent[0] > 0.3, np.digitize(latent[1], [-0.5, 0.5]), latent[2] > 0
    rate, spare = latent[3:]
    loss = kind - 0.5 * depth + np.exp(rate / 2) + joint * kind * idle
    loss += noise * rng.normal(size=rows)
    loss[rng.random(rows) < failing] = np.nan
    columns = np.where(kind, "b", "a"), depth + 1, idle, rate, spare, loss
    lines = [",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True)]
    Path("t.csv").write_text("kind,depth,idle,rate,spare,loss\n" + "".join(lines))
    return structopt.table_effects(structopt.read_tables("t.csv")[0])


@pytest.mark.parametrize(
    "form",
    [
        {"rows": 20, "noise": 0.5},
        {"rows": 60, "failing": 0.15, "tie": 1},
        {"rows": 300, "tie": 1},
        {"rows": 300, "noise": 1},
    ],
    ids=range(4),
)
def test_an_additive_table_seldom_shows_what_is_not_there(form):
    found = [simulated(seed, **form) for seed in range(40)]
    wrong = [any(np.sign(gain) != SIGNS.get(name) for name, gain in own.effects) for own in found]
    assert sum(wrong) <= 4
    assert sum(bool(own.interactions) for own in found) <= 4


def test_what_is_there_is_found():
    effects, _, notes = simulated(0, 200, noise=0.3)
    assert {name: np.sign(gain) for name, gain in effects} == SIGNS
    assert "idle=True (± " in notes[2]
    [pair] = simulated(0, 200, noise=0.3, joint=-2).interactions
    assert (pair.first, pair.second, pair.gain > 0) == ("idle=True", "kind=b", True)


def test_the_standard_error_of_two_groups():
    values = np.random.default_rng(0).normal(size=(2, 10))
    [found] = estimates([np.repeat([0.0, 1.0], 10)], [], values.ravel())
    assert found.value == pytest.approx(values[1].mean() - values[0].mean())
    assert found.error == pytest.approx(np.sqrt(values.var(axis=1, ddof=1).sum() / 9))
