"""What the comparisons with slow peers share: their results kept in a file, and the summary."""

import argparse
import json
import warnings
from pathlib import Path
from statistics import geometric_mean

ENOUGH_SUCCESSES, MOST_ROUNDS = 10, 5


class Over(Exception):
    """Ends a peer's run from inside its function."""


class Kept:
    """The command line, and each of the peer's results, which is computed once."""

    def __init__(self, description, example, runs):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("file", type=Path, help="which keeps the peers' runs")
        parser.add_argument("problems", nargs="*", help=f"such as {example}; by default all")
        parser.add_argument("--runs", type=int, default=runs)
        given = parser.parse_intermixed_args()
        warnings.simplefilter("ignore")
        self.file, self.problems = given.file, given.problems
        self.instances = range(1, given.runs + 1)
        self._results = json.loads(self.file.read_text()) if self.file.exists() else {}

    def result(self, key, compute, *arguments):
        if key not in self._results:
            self._results[key] = compute(*arguments)
            self.file.write_text(json.dumps(self._results))
        return self._results[key]


def is_settled(*solved):
    """Nobody solves it, both often do, or one does so far more often than the other."""
    fewer, more = sorted(solved)
    return not more or fewer >= ENOUGH_SUCCESSES or more - fewer >= ENOUGH_SUCCESSES


def compare_erts(kept, problems, budget_of, ours, theirs):
    """Both return the evaluations that reached the target, or None. No success counts as half.

    An ERT from a few successes is mostly luck, so while either has few, both make more runs.
    """
    ratios, clean = {}, []
    for name in kept.problems or problems:
        budget, own, peers = budget_of(name), [], []
        for _ in range(MOST_ROUNDS):
            for run in range(len(own) + 1, len(own) + 1 + len(kept.instances)):
                own.append(ours(name, run, budget))
                peers.append(kept.result(f"{name} {run}", theirs, name, run, budget))
            solved = [sum(map(bool, costs)) for costs in (own, peers)]
            if is_settled(*solved):
                break
        erts = [
            sum(cost or budget for cost in costs) / max(count, 0.5)
            for costs, count in zip((own, peers), solved, strict=True)
        ]
        both = (f"{ert:.0f} ({count})" for ert, count in zip(erts, solved, strict=True))
        print(f"{name}, {len(own)} runs:", " against ".join(both), flush=True)
        if any(solved):
            ratios[name] = erts[0] / erts[1]
        if min(solved) == len(own):
            clean.append(ratios[name])
    worst = max(ratios, key=ratios.get)
    mean = geometric_mean(ratios.values())
    print(
        f"{mean:.2f} on the {len(ratios)} that either solves; at most {ratios[worst]:.2f} ({worst})"
    )
    if clean:
        print(f"{geometric_mean(clean):.2f} on the {len(clean)} where no run of either fails")
