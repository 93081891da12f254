"""The five settings of the classic ES's Table 1, beside a tuned one and CMA-ES."""

import numpy as np

import structopt

PROBLEMS, BUDGET = "bbob:f1-24:d5", 50_000

options = {"budget": BUDGET, "objective": "auc"}
tuning = structopt.tune(
    PROBLEMS, "surrogate", 96, 2, algorithm="classic", validation_runs=8, storage=None, **options
)
tuned = f"classic:{tuning.validation.structure}"
print(f"The tuned one is {tuned}\n\n| setting | AUC | ECDF at the end | runs that reach 1e-8 |")
for name in (*(f"classic:row-{row}" for row in range(1, 6)), tuned, "00000000000", "00000000002"):
    result = structopt.evaluate(name, PROBLEMS, 25, seed=1, workers=None, **options)
    ecdf = np.mean([runs.ecdf(BUDGET) for runs in result.problems])
    print(f"| {name} | {result.auc:.3f} | {ecdf:.3f} | {result.successes / result.runs:.0%} |")
