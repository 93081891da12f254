"""This checkout beside the last release, each in processes of its own that take turns."""

import json
import tempfile
from statistics import geometric_mean

from benchmarks import commits
from benchmarks.timing import head, row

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
_SWEEP = """
import json, sys, time, structopt
problem, restrict = sys.argv[1], json.loads(sys.argv[2])
structopt.evaluate("00000000011", problem, 32, budget=1)
began = time.process_time()
structopt.sweep(problem, "out", restrict=restrict, workers=1)
print(time.process_time() - began)
"""
# The runs on f21 restart most, so its structures have the least in common.
_SWEEPS = {
    "`bbob:f10:d5`, all 4608 structures": ("bbob:f10:d5", {}),
    "`bbob:f21:d5`, 576 of them": (
        "bbob:f21:d5",
        {"mirrored": False, "orthogonal": False, "pairwise": False},
    ),
}
_MAIN_JOB = "`structopt tune bbob:f10:d5`"
_MEMORY = "the peak memory of that"
_STARTS = {
    "`structopt --help`": ["-m", "structopt", "--help"],
    "a first `minimize`": ["-c", "import structopt; structopt.minimize(sum, [(0, 1)])"],
    _MAIN_JOB: ["-m", "structopt", "tune", "bbob:f10:d5"],
}


def _measure(root):
    starts = {label: commits.usage(root, *line) for label, line in _STARTS.items()}
    job = starts[_MAIN_JOB]
    return (
        json.loads(commits.python(root, "-c", _ENGINE))
        | {label: [usage.seconds] for label, usage in starts.items()}
        | {"the processor time of that": [job.processor_seconds], _MEMORY: [job.megabytes]}
    )


def _compare(label, then, now, unit="s"):
    row(label, f"{then:.3g} {unit}", f"{now:.3g} {unit}", f"{now / then:.2f}")


def against_the_release():
    """the best of five rounds, of which the first may compile"""
    with commits.checkout(commits.RELEASE) as released:
        rounds = [(_measure(released), _measure(commits.ROOT)) for _ in range(ROUNDS)]
    head("cost of", commits.RELEASE, "now", "now over then")
    for label in rounds[0][0]:
        then, now = (
            geometric_mean(map(min, *(each[label] for each in side)))
            for side in zip(*rounds, strict=True)
        )
        _compare(label, then, now, "MB" if label == _MEMORY else "s")


def sweep():
    """32 runs of each structure on one thread, in processor time; the first release shares none"""
    head("sweep of", commits.FIRST_RELEASE, "now", "now over then")
    with commits.checkout(commits.FIRST_RELEASE) as released:
        for label, (problem, restrict) in _SWEEPS.items():
            line = "-c", _SWEEP, problem, json.dumps(restrict)
            _compare(label, *(float(commits.python(r, *line)) for r in (released, commits.ROOT)))


def compilation():
    """the main job with an empty compiled cache, the best of two rounds"""

    def cold(root):
        with tempfile.TemporaryDirectory() as cache:
            return commits.usage(root, *_STARTS[_MAIN_JOB], STRUCTOPT_CACHE=cache)

    with commits.checkout(commits.RELEASE) as released:
        rounds = [(cold(released), cold(commits.ROOT)) for _ in range(2)]
    then, now = (commits.Usage(*map(min, *side)) for side in zip(*rounds, strict=True))
    head(f"the first {_MAIN_JOB}", commits.RELEASE, "now", "now over then")
    _compare("time", then.seconds, now.seconds)
    _compare("processor time", then.processor_seconds, now.processor_seconds)
    _compare("peak memory", then.megabytes, now.megabytes, "MB")
