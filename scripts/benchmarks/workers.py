"""What worker processes gain, and what they cost."""

import time

from benchmarks.timing import head, row, timed

import structopt


def sleeping_function():
    """`minimize` with 16 offspring on a function that sleeps, the workers' start included."""

    def seconds(sleep, budget, **options):
        def fun(x):
            time.sleep(sleep)
            return x @ x

        spent, result = timed(
            structopt.minimize, fun, [(-5, 5)] * 5, budget=budget, seed=0, population=16, **options
        )
        assert result.nfev == budget
        return spent

    seconds(0, 16, workers=map)  # compile
    head("A call sleeps", "Calls", "1 worker", "8 workers", "Faster by")
    for sleep, budget in ((0.05, 160), (0.1, 320)):
        one, eight = (seconds(sleep, budget, workers=workers) for workers in (1, 8))
        row(f"{sleep} s", budget, f"{one:.2f} s", f"{eight:.2f} s", f"{one / eight:.1f}")
    short, long = (seconds(0, budget, timeout=60) for budget in (16, 1616))
    each = (long - short) / 1600
    print(f"\nA worker starts and ends in {short:.2f} s, and adds {each * 1e3:.2f} ms to a call.")
