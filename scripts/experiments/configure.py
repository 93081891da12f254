"""`configure` beside irace and SMAC3 on the benchmark scenarios. It resumes.

Each makes one search of the training instances, and its pick is judged on the same test runs.
The settings of our search were chosen on tsp and de. STRUCTOPT_RSCRIPT chooses the irace.
"""

import argparse
import collections
import contextlib
import functools
import json
import math
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

import structopt
from structopt.comparison.irace.scenario_search import search_by_irace
from structopt.comparison.smac_search import search_by_smac
from structopt.scenarios.running import Job, open_runner

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks import scenarios

PEERS = {"irace": search_by_irace, "smac": search_by_smac}
CONFIGURATORS = [*PEERS, "structopt", "structopt-half"]
CONTESTS = [("structopt", "irace"), ("structopt", "smac"), ("structopt-half", "irace")]
MAX_RUNS = 500
TEST_RUNS = 200  # of a pick, unless the target is deterministic


def search(configurator, scenario, max_runs, seed):
    """Return the pick, and what else its row holds."""
    if configurator in PEERS:
        found = PEERS[configurator](scenario, max_runs, seed)
        facts = {"runs": len(found.runs), "own_seconds": found.seconds, "version": found.version}
        return found.pick, facts
    max_runs //= 2 if configurator == "structopt-half" else 1
    result = structopt.configure(
        scenario, max_runs=max_runs, seed=seed, validation_runs=0, storage=None, workers=1
    )
    return scenario.space.configuration(result.configuration), {
        "runs": result.runs,
        "version": structopt.__version__,
    }


def test_cost(scenario, runner, configuration):
    first, count = len(scenario.train), len(scenario.test)
    repeats = 1 if scenario.deterministic else math.ceil(TEST_RUNS / count)
    jobs = [Job(configuration, first + k % count, 10**6 + k) for k in range(repeats * count)]
    return float(np.mean([ran.cost for ran in runner.run(jobs)]))


def read_rows(paths):
    rows = {}
    for path in filter(Path.exists, paths):
        for line in path.read_text().splitlines():
            try:
                row = json.loads(line)
            except ValueError:  # cut off by a kill
                continue
            rows[row["scenario"], row["configurator"], row["max_runs"], row["seed"]] = row
    return rows


def measure(arguments, stack):
    arguments.results.parent.mkdir(parents=True, exist_ok=True)
    # An irace scenario is called after its folder.
    names = {n if n in scenarios.NAMES else Path(n).resolve().parent.name: n for n in arguments.on}
    chosen = {name: scenarios.scenario(given) for name, given in names.items()}
    runners = {name: stack.enter_context(open_runner(each)) for name, each in chosen.items()}
    for seed in range(arguments.seeds):
        for name, scenario in chosen.items():
            judge = functools.partial(test_cost, scenario, runners[name])
            for configurator in arguments.configurators:
                rows = read_rows([arguments.results, *arguments.beside])
                if (name, configurator, arguments.max_runs, seed) in rows:
                    continue
                began = time.monotonic()
                pick, facts = search(configurator, scenario, arguments.max_runs, seed)
                row = {"scenario": name, "configurator": configurator}
                row |= {"max_runs": arguments.max_runs, "seed": seed, **facts}
                row |= {"seconds": time.monotonic() - began, "cost": judge(pick)}
                known = [r["default_cost"] for r in rows.values() if r["scenario"] == name]
                row["default_cost"] = known[0] if known else judge(scenario.default)
                print(*row.values(), flush=True)
                line = json.dumps(row | {"pick": dict(pick)})
                with arguments.results.open("ab", buffering=0) as file:
                    file.write(f"\n{line}".encode())  # one write, so that processes can share it


def summarise(rows):
    costs, defaults = collections.defaultdict(lambda: collections.defaultdict(list)), {}
    for (name, configurator, max_runs, _), row in rows.items():
        costs[name, max_runs][configurator].append(row["cost"])
        defaults[name] = row["default_cost"]
    for (name, max_runs), own in costs.items():
        print(f"\n{name}, {max_runs} runs: the default costs {defaults[name]:.5g}")
        for configurator, each in sorted(own.items()):
            error = stats.sem(each) if len(each) > 1 else math.nan
            print(f"  {configurator:15} {np.mean(each):.5g} ± {error:.2g} ({len(each)} seeds)")
        for ours, peer in CONTESTS:
            if ours in own and peer in own:
                # Not paired: a seed means something else to each configurator.
                p = stats.mannwhitneyu(own[ours], own[peer]).pvalue
                difference = np.mean(own[ours]) - np.mean(own[peer])
                print(f"  {ours} less {peer}: {difference:+.3g} (Mann-Whitney p = {p:.3f})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "configurators", nargs="*", help=f"of {', '.join(CONFIGURATORS)}; none for the summary"
    )
    parser.add_argument(
        "--on", nargs="+", default=scenarios.NAMES, help="scenarios, also irace's by their file"
    )
    parser.add_argument("--max-runs", type=int, default=MAX_RUNS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--results", type=Path, default=Path(__file__).parents[2] / "results/configure.jsonl"
    )
    parser.add_argument("--beside", type=Path, nargs="+", default=[], help="results, only to read")
    arguments = parser.parse_args()
    if unknown := set(arguments.configurators) - set(CONFIGURATORS):
        parser.error(f"unknown {', '.join(unknown)}; choose from {', '.join(CONFIGURATORS)}")
    if arguments.configurators:
        with contextlib.ExitStack() as stack:
            measure(arguments, stack)
    summarise(read_rows([arguments.results, *arguments.beside]))
