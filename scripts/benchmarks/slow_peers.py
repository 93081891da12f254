"""What the comparisons with slow peers share: their results kept in a file, and the summary."""

import argparse
import json
import warnings
from pathlib import Path
from statistics import geometric_mean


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


def compare_erts(kept, problems, budget_of, ours, theirs):
    """Both return the evaluations that reached the target, or None. No success counts as half."""
    ratios = {}
    for name in kept.problems or problems:
        budget, erts, solved = budget_of(name), [], []
        for costs in (
            [ours(name, i, budget) for i in kept.instances],
            [kept.result(f"{name} {i}", theirs, name, i, budget) for i in kept.instances],
        ):
            solved.append(sum(map(bool, costs)))
            erts.append(sum(cost or budget for cost in costs) / max(solved[-1], 0.5))
        print(
            f"{name}: {erts[0]:.0f} ({solved[0]}) against {erts[1]:.0f} ({solved[1]})", flush=True
        )
        if any(solved):
            ratios[name] = erts[0] / erts[1]
    worst = max(ratios, key=ratios.get)
    mean = geometric_mean(ratios.values())
    print(
        f"{mean:.2f} on the {len(ratios)} that either solves; at most {ratios[worst]:.2f} ({worst})"
    )
