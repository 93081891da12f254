"""The result of `compare`: ranks, regrets and what differences are significant."""

import functools
import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, cast

import numpy as np
from scipy import stats

from structopt.comparison.contest import Step, Trace, checkpoints_of
from structopt.comparison.tally import Tally
from structopt.errors import InputError
from structopt.es.revision import FIRST_REVISION
from structopt.files import write_file
from structopt.values import Floats

FORMAT = 3
_FORMAT_OF_TABLES = 2  # without counts of runs, 0.2.0 can read it
FILE = "comparison.json"
TABLE_II_RANKS = (1, 2, 3, 5, 9, 17)
LEVEL = 0.05  # of significance

Axis = Literal["trials", "runs"]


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


@dataclass(frozen=True, repr=False)
class Comparison:
    """Regret is how far a score lies above the best, as a share of it. On a live problem, where
    the truth is unknown, that is the best of all picks, and there are no ranks.
    """

    problems: list[str]
    trials: int
    traces: dict[str, list[list[Trace]]]  # by configurator, problem and repeat
    mean_score_ranks: dict[str, list[int]] | None = None  # without noise: for each problem
    revisions: tuple[int, ...] = ()  # of the engine, behind its runs or its tables
    reused_searches: int = 0  # those that `compare` found stored
    is_outdated: bool = False  # whether `compare` found that some of its runs would now differ
    runs: Tally | None = None  # the real ones behind it, by purpose and in "total"
    new_runs: int = 0  # those of them that `compare` made, and did not find stored

    @property
    def repeats(self) -> int:
        return len(next(iter(self.traces.values()))[0])

    @property
    def has_noise(self) -> bool:
        return self.mean_score_ranks is None

    @property
    def has_ranks(self) -> bool:
        return next(iter(self.traces.values()))[0][0]["best"] is not None

    @property
    def checkpoints(self) -> list[int]:
        return checkpoints_of(self.trials)

    def ranks(self, name: str, spent: float | None = None, axis: Axis = "trials") -> Floats:
        """Return the true rank of each search's answer after so much; by default of its pick."""
        return self._at(name, "rank", spent, axis)

    def regrets(self, name: str, spent: float | None = None, axis: Axis = "trials") -> Floats:
        best = self._best
        return (self._at(name, "score", spent, axis) - best) / np.where(best, np.abs(best), 1)

    def typical_rank(self, name: str, spent: float | None = None, axis: Axis = "trials") -> float:
        """Return the geometric mean over problems and repeats."""
        return float(np.exp(np.log(self.ranks(name, spent, axis)).mean()))

    def typical_regret(self, name: str, spent: float | None = None, axis: Axis = "trials") -> float:
        return float(np.expm1(self._losses(name, spent, axis).mean()))

    def search_runs(self, name: str) -> Floats:
        return self._at(name, "runs", None, "trials")

    def standings(self, trials: int | None = None) -> Standings:
        """Rank the configurators on each problem; with only one, on each repeat."""
        measures = [
            np.log(self.ranks(name, trials)) if self.has_ranks else self._losses(name, trials)
            for name in self.traces
        ]
        blocks = [each.mean(axis=1) if len(self.problems) > 1 else each[0] for each in measures]
        return standings(dict(zip(self.traces, blocks, strict=True)))

    def table_ii(self) -> dict[str, dict[int, float]]:
        """Return the percentage of problems where the repeats' mean score has at most each rank."""
        return {
            name: {most: 100 * float(np.mean(np.array(own) <= most)) for most in TABLE_II_RANKS}
            for name, own in (self.mean_score_ranks or {}).items()
        }

    def summary(self) -> dict[str, Any]:
        """Return the figures as strict JSON, the best configurator first."""
        tests, table_ii = self.standings(), self.table_ii()
        rows = []
        for name, mean_rank in tests.mean_ranks.items():
            seconds = np.mean([trace["seconds"] for own in self.traces[name] for trace in own])
            row = {
                "name": name,
                "mean_rank": mean_rank,
                "regret": self.typical_regret(name),
                "regret_after": {str(n): self.typical_regret(name, n) for n in self.checkpoints},
                "search_runs": float(self.search_runs(name).mean()),
                "seconds_per_trial": float(seconds) / self.trials,
            }
            if self.has_ranks:
                row["best_found"] = float(np.mean(self.ranks(name) == 1))
                row["rank"] = self.typical_rank(name)
                row["rank_after"] = {str(n): self.typical_rank(name, n) for n in self.checkpoints}
            if table_ii:
                row["table_ii"] = {str(most): share for most, share in table_ii[name].items()}
            rows.append(row)
        return {
            "problems": self.problems,
            "trials": self.trials,
            "repeats": self.repeats,
            "configurators": rows,
            "friedman_p": tests.friedman_p,
            "critical_difference": tests.critical_difference,
            "pairs": [pair._asdict() for pair in tests.pairs],
            "reused_searches": self.reused_searches,
            "revisions": list(self.revisions),
            **({"runs": self.runs, "new_runs": self.new_runs} if self.runs else {}),
            **({"versions": self.versions} if self.versions else {}),
            **({"cautions": self.cautions} if self.cautions else {}),
        }

    @property
    def versions(self) -> dict[str, str]:
        """Those of irace and SMAC3, by their names in the comparison."""
        firsts = {name: own[0][0] for name, own in self.traces.items()}
        return {name: trace["version"] for name, trace in firsts.items() if "version" in trace}

    @property
    def cautions(self) -> list[str]:
        """Reasons to doubt the runs on live problems."""
        traces = (trace for each in self.traces.values() for own in each for trace in own)
        return list(dict.fromkeys(text for trace in traces for text in trace.get("cautions", ())))

    def __repr__(self) -> str:
        return f"<Comparison: {self.standings().verdict()}>"

    def _losses(self, name: str, spent: float | None, axis: Axis = "trials") -> Floats:
        return np.log1p(np.maximum(self.regrets(name, spent, axis), -0.999))

    @functools.cached_property
    def _best(self) -> Floats:
        if self.has_ranks:
            first = next(iter(self.traces.values()))
            return np.array([[trace["best"] for trace in own] for own in first], dtype=float)
        picks = np.hstack([self._at(name, "score", None, "trials") for name in self.traces])
        return picks.min(axis=1, keepdims=True)

    def _at(self, name: str, key: Any, spent: float | None, axis: Axis) -> Floats:
        def answer(trace: Trace) -> Any:
            if spent is None:
                return trace["pick"]
            steps: list[Step] = trace["steps"]
            return next((step for step in reversed(steps) if step[axis] <= spent), steps[0])

        return np.array([[answer(t)[key] for t in own] for own in self.traces[name]], dtype=float)

    def save(self, folder: Path) -> None:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        if not self.is_outdated:
            del fields["is_outdated"]  # 0.2.0 refuses a key that it does not know
        if not self.runs:
            del fields["runs"], fields["new_runs"]
        version = FORMAT if self.runs else _FORMAT_OF_TABLES
        write_file(folder / FILE, json.dumps({"structopt_format": version, **fields}))

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        path = Path(folder, FILE)
        try:
            fields = json.loads(path.read_bytes())
            if fields.pop("structopt_format") <= FORMAT:
                revisions = tuple(fields.pop("revisions", [FIRST_REVISION]))
                if "scenarios" in fields:
                    from structopt.comparison.scenario_result import ScenarioComparison

                    return cast(Self, ScenarioComparison(**fields, revisions=revisions))
                return cls(**fields, revisions=revisions)
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path} is not a result of structopt compare") from None
        raise InputError(f"{path} has a newer format than this structopt reads; upgrade it")


def standings(losses: Mapping[str, Floats]) -> Standings:
    """Compare several methods on several problems, as Demšar (2006) recommends.

    Each method has a loss for each block; lower is better.
    """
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
