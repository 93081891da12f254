"""Comparing several methods on several problems, as Demšar (2006) recommends."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from structopt.algorithms.outcomes import Floats

LEVEL = 0.05


class Pair(NamedTuple):
    ahead: str  # by mean rank
    behind: str
    wins: int
    losses: int
    p: float  # Wilcoxon's signed-rank test, with Holm's correction


class Standings(NamedTuple):
    mean_ranks: dict[str, float]  # the best first
    blocks: int
    friedman_p: float | None  # None for fewer than three methods
    critical_difference: float | None  # Nemenyi's: mean ranks this far apart differ
    pairs: list[Pair]

    def is_level(self, pair: Pair) -> bool:
        return self.mean_ranks[pair.ahead] == self.mean_ranks[pair.behind]

    def verdict(self) -> str:
        first, *rest = self.mean_ranks
        if not rest:
            return f"{first} had nothing to be compared with."
        leaders = [name for name, rank in self.mean_ranks.items() if rank == self.mean_ranks[first]]
        others = [name for name in rest if name not in leaders]
        overall = self.friedman_p is None or self.friedman_p < LEVEL
        clear = {pair[:2] for pair in self.pairs if overall and pair.p < LEVEL}
        beaten = [name for name in others if all((own, name) in clear for own in leaders)]
        close = [name for name in others if name not in beaten]
        is_tied, level = len(leaders) > 1, f"{_listed(leaders, 'and')} are level"
        if not others:
            return f"{level}."
        if not beaten:
            opening = f"{level}, and" if is_tied else f"{first} leads, but"
            return f"{opening} not significantly ahead of {_listed(close, 'or')}."
        opening = f"{level}, and" if is_tied else f"{first} is best:"
        but = f", but not of {_listed(close, 'or')}" if close else ""
        return f"{opening} significantly ahead of {_listed(beaten, 'and')}{but}."


def _listed(names: list[str], word: str) -> str:
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def standings(losses: Mapping[str, Floats]) -> Standings:
    """Each method has a loss for each block; lower is better."""
    table = np.array(list(losses.values())).round(12)  # rounding errors break no tie
    methods, blocks = table.shape
    means = stats.rankdata(table, axis=0).mean(axis=1).tolist()
    mean_ranks = dict(sorted(zip(losses, means, strict=True), key=lambda pair: pair[1]))
    friedman_p = difference = None
    if methods > 2:
        differ = blocks > 1 and (table != table[0]).any()
        friedman_p = float(stats.friedmanchisquare(*table).pvalue) if differ else 1.0
    if methods > 1:
        quantile = stats.studentized_range.ppf(1 - LEVEL, methods, math.inf) / math.sqrt(2)
        difference = float(quantile) * math.sqrt(methods * (methods + 1) / (6 * blocks))
    pairs = [_pair(a, b, losses[b] - losses[a]) for a, b in itertools.combinations(mean_ranks, 2)]
    corrected = 0.0
    for position, k in enumerate(np.argsort([pair.p for pair in pairs])):
        corrected = min(max(corrected, (len(pairs) - position) * pairs[k].p), 1.0)
        pairs[k] = pairs[k]._replace(p=corrected)
    return Standings(mean_ranks, blocks, friedman_p, difference, pairs)


def _pair(ahead: str, behind: str, leads: Floats) -> Pair:
    leads = leads[np.abs(leads) > 1e-12]
    p = float(stats.wilcoxon(leads).pvalue) if len(leads) > 1 else 1.0
    return Pair(ahead, behind, int((leads > 0).sum()), int((leads < 0).sum()), p)
