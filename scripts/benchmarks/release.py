"""This checkout beside the last release, each in processes of its own that take turns."""

import json
from statistics import geometric_mean

from benchmarks import commits
from benchmarks.timing import head, row, timed

ROUNDS = 5

# Each prints seconds by label. The first call of each kind loads the compiled code.
_ENGINE = """
import json, random, time, structopt
rng, seconds = random.Random(0), {}
for label, codes in ("default", ["00000000000"]), ("random", structopt.Structure.all()):
    for d in 2, 5, 20:
        for f in range(1, 25, 2):
            arguments = rng.choice(codes), f"bbob:f{f}:d{d}", 8
            structopt.evaluate(*arguments, budget=1)
            began = time.perf_counter()
            spent = structopt.evaluate(*arguments).evaluations.sum()
            each = (time.perf_counter() - began) / spent
            seconds.setdefault(f"an evaluation, {label} structure", []).append(each)
valley = lambda x: abs(x[0]) + x.dot(x)
for d, budget in (2, 400), (20, 10_000):
    for seed in range(20):
        began = time.perf_counter()
        r = structopt.minimize(valley, [(-5, 5)] * d, budget=budget, seed=seed)
        each = (time.perf_counter() - began) / r.nfev
        seconds.setdefault(f"an evaluation of `minimize` in {d}-D", []).append(each)
print(json.dumps(seconds))
"""
_STARTS = {
    "`structopt --help`": ["-m", "structopt", "--help"],
    "a first `minimize`": ["-c", "import structopt; structopt.minimize(sum, [(0, 1)])"],
    "`structopt tune bbob:f10:d5`": ["-m", "structopt", "tune", "bbob:f10:d5"],
}


def _measure(root):
    starts = {label: [timed(commits.python, root, *line)[0]] for label, line in _STARTS.items()}
    return json.loads(commits.python(root, "-c", _ENGINE)) | starts


def against_the_release():
    """the best of five rounds, of which the first may compile"""
    with commits.checkout(commits.RELEASE) as released:
        rounds = [(_measure(released), _measure(commits.ROOT)) for _ in range(ROUNDS)]
    head("time of", commits.RELEASE, "now", "now over then")
    for label in rounds[0][0]:
        then, now = (
            geometric_mean(map(min, *(each[label] for each in side)))
            for side in zip(*rounds, strict=True)
        )
        row(label, f"{then:.3g} s", f"{now:.3g} s", f"{now / then:.2f}")
