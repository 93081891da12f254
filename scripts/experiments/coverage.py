"""How often validation's 95% interval covers the true speed-up, which 20,000 runs stand for.

Each seed is a whole study, with its search and its choice among the leaders.
"""

import functools

import structopt

SEEDS = 200
TRUE_RUNS = 20_000


@functools.cache
def true_ert(structure, problem):
    return structopt.evaluate(structure, problem, TRUE_RUNS, seed=10**9, workers=None).ert


for problem in ("bbob:f10:d2", "bbob:f8:d3", "bbob:f15:d2", "bbob:f21:d2"):
    # A fixed handful of candidates keeps the number of true values that are needed small.
    fixed = {name: each.choices[0] for name, each in structopt.SEARCH_SPACE.items()}
    restrict = fixed | {"active": True, "elitist": [False, True], "restarts": ["ipop", "bipop"]}
    covered = 0
    for seed in range(SEEDS):
        options = {"trials": 3, "runs": 16, "restrict": restrict, "storage": None}
        pick = structopt.tune(problem, "random", seed=seed, **options).validation
        truth = true_ert("00000000000", problem) / true_ert(str(pick.structure), problem)
        low, high = pick.speedup_interval
        covered += low <= truth <= high
    print(
        f"{problem}: {covered / SEEDS:.1%} of {SEEDS} intervals from {pick.runs} runs", flush=True
    )
