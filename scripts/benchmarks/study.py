"""What a whole study costs: executors, storage, memory and start-up."""

import importlib.util
import itertools
import json
import random
import tempfile
import time
from statistics import median

import optuna
from benchmarks import commits
from benchmarks.timing import head, processor_timed, row, timed

import structopt
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.ray_executor import RayExecutor


def _study(problem, **options):
    return structopt.tune(problem, **{"validation_runs": 0, "storage": None} | options)


def scaling():
    """24 trials on bbob:f10:d20, the median of three"""

    def seconds(workers):
        return timed(_study, "bbob:f10:d20", trials=24, workers=workers)[0]

    _study("bbob:f10:d20", trials=1)
    # Threads come first, since even an idle Ray takes a share of the cores.
    one, two = map(median, zip(*[(seconds(1), seconds(2)) for _ in range(3)], strict=True))
    start_up, ray = timed(RayExecutor, "local", 2)
    with ray:
        _study("bbob:f10:d20", trials=2, workers=ray)
        on_ray = median(seconds(ray) for _ in range(3))
    head("executor", "time", "speed against one thread", "against two")
    for name, own in ("one thread", one), ("two threads", two), ("Ray, two workers", on_ray):
        row(name, f"{own:.2f} s", f"{one / own:.2f}", f"{two / own:.2f}")
    print(f"\nRay took {start_up:.1f} s to start.")


def _command(*arguments, **variables):
    return commits.usage(commits.ROOT, "-m", "structopt", *arguments, **variables)


# Prints the seconds, by the clock and of the processor, that 240 more trials add to the command.
_MORE_TRIALS = """
import contextlib, json, os, sys, time
from structopt.cli.main import run
def seconds(folder, trials):
    os.mkdir(folder)
    began = time.perf_counter(), time.process_time()
    with contextlib.chdir(folder), contextlib.redirect_stdout(sys.stderr):
        assert run([*sys.argv[1:], "--trials", str(trials)]) == 0
    return time.perf_counter() - began[0], time.process_time() - began[1]
seconds("warm", 24)
few, many = seconds("few", 12), seconds("many", 252)
print(json.dumps([many[0] - few[0], many[1] - few[1]]))
"""


def overhead():
    """all but the runs: what 240 more trials of one evaluation add, the median of three"""
    sides = commits.FIRST_RELEASE, "now"
    head("sampler", "storage", *(f"{s}: {t}" for s in sides for t in ("clock", "processor")))
    cases = [(sampler, "s.journal") for sampler in ("ga", "random", "tpe", "surrogate")]
    with commits.checkout(commits.FIRST_RELEASE) as released:
        for sampler, storage in [*cases, ("ga", "s.db")]:
            row(sampler, storage, *_more_trials((released, commits.ROOT), sampler, storage))


def _more_trials(roots, sampler, storage, rounds=3):
    command = ["-c", _MORE_TRIALS, "tune", "bbob:f10:d5", "--runs", 1, "--budget", 1]
    command += ["--validation-runs", 0, "--sampler", sampler, "--storage", storage]
    taken = [
        [seconds for root in roots for seconds in json.loads(commits.python(root, *command))]
        for _ in range(rounds)
    ]
    return [f"{median(column):.2f} s" for column in zip(*taken, strict=True)]


def sampler_cost():
    """asking and telling one batch in memory, for each trial, after so many trials"""
    head("sampler", "at 240", "at 2,400")
    space, rng = structopt.SEARCH_SPACE, random.Random(0)

    def score(structure):
        return sum(k * digit for k, digit in enumerate(structure.digits)) + rng.random()

    def batch(study):
        for trial in [study.ask(space) for _ in range(12)]:
            study.tell(trial, score(structopt.Structure(**trial.params)))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for kind in (structopt.GASampler, optuna.samplers.TPESampler, structopt.SurrogateSampler):
        cells = []
        for count in (240, 2400):
            study = optuna.create_study(sampler=kind(seed=0))
            study.add_trials(
                optuna.trial.create_trial(params=vars(s), distributions=space, value=score(s))
                for s in rng.sample(structopt.Structure.all(), count - 24)
            )
            cells.append(f"{median(timed(batch, study)[0] for _ in range(3)) / 0.012:.1f} ms")
        row(kind.__name__, *cells)


def surrogate_sampler_cost():
    """processor time of a trial in memory, from 24 before so many trials to 24 after"""
    head("space", "trials", "SurrogateSampler", "TPE", "over TPE's", "over GPSampler's")
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def mixed(trial):
        x = [trial.suggest_float(f"x{i}", -5, 5) for i in range(4)]
        x.append(trial.suggest_int("n", -5, 5))
        return rastrigin(x) + (trial.suggest_categorical("c", "abc") != "b")

    def structures(trial):
        options = {name: each.choices for name, each in structopt.SEARCH_SPACE.items()}
        digits = [o.index(trial.suggest_categorical(name, o)) for name, o in options.items()]
        return sum(k * digit for k, digit in enumerate(digits)) + random.random()

    def seconds(kind, objective, earlier, trials):
        study = optuna.create_study(sampler=kind(seed=0))
        study.add_trials(earlier)
        study.optimize(objective, 2)  # it reads them, and imports
        return processor_timed(study.optimize, objective, trials)[0] / trials

    rastrigin = structopt.bbob(15, 5)
    for objective, count in itertools.product((mixed, structures), (200, 2000)):
        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        study.optimize(objective, count - 26)
        kinds = structopt.SurrogateSampler, optuna.samplers.TPESampler
        ours, tpe = (
            median(seconds(kind, objective, study.trials, 48) for _ in range(3)) for kind in kinds
        )
        over_gp = ""
        if count == 200 and importlib.util.find_spec("torch"):
            over_gp = (
                f"{ours / seconds(optuna.samplers.GPSampler, objective, study.trials, 12):.3f}"
            )
        cells = f"{ours * 1e3:.1f} ms", f"{tpe * 1e3:.1f} ms", f"{ours / tpe:.2f}", over_gp
        row(objective.__name__, count, *cells)


def cmaes_sampler_cost():
    """processor time of a trial in memory: medians of studies that take turns in blocks of 20"""
    head("variables", "trials", "CMAESSampler", "Optuna's CmaEsSampler", "ours over theirs")
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def seconds(dimension, trials, seed):
        function = structopt.bbob(8, dimension)

        def objective(trial):
            return function([trial.suggest_float(f"x{i}", -5, 5) for i in range(dimension)])

        kinds = structopt.CMAESSampler, optuna.samplers.CmaEsSampler
        studies = [optuna.create_study(sampler=kind(seed=seed)) for kind in kinds]
        turns = [
            [processor_timed(study.optimize, objective, 20)[0] for study in studies]
            for _ in range(trials // 20)
        ]
        return [sum(own) / trials for own in zip(*turns, strict=True)]

    seconds(2, 40, 0)  # imports and compiled code
    for dimension, trials, seeds in ((2, 300, 5), (5, 300, 5), (10, 300, 5), (10, 2000, 1)):
        pairs = [seconds(dimension, trials, seed) for seed in range(seeds)]
        cells = (f"{1000 * median(own):.2f} ms" for own in zip(*pairs, strict=True))
        row(dimension, trials, *cells, f"{median(ours / theirs for ours, theirs in pairs):.2f}")


def driver_cost():
    """the driver's processor time on Ray, with runs of one evaluation"""
    [problem] = Evaluator.checked("bbob:f10:d5").problems
    costly = problem.replace(seconds_per_evaluation=10.0)  # so that each run is a task of its own

    def processor_time(action, *arguments, **options):
        began = time.process_time()
        action(*arguments, **options)
        return time.process_time() - began

    with RayExecutor("local", 2) as ray, tempfile.TemporaryDirectory() as folder:
        structopt.evaluate("default", costly, 8, 1, workers=ray)
        tasks = sum(
            processor_time(structopt.evaluate, "default", costly, 6, 1, workers=ray)
            for _ in range(200)
        )
        options = {"runs": 1, "budget": 1, "workers": ray, "storage": f"{folder}/s.journal"}
        _study(problem, trials=12, **options)
        few, many = (
            processor_time(_study, problem, trials=n, seed=n, **options) for n in (12, 492)
        )
    head("a task", "a trial")
    row(f"{tasks / 1.2:.2f} ms", f"{(many - few) / 0.480:.2f} ms")


def memory():
    """the command's peak resident memory"""
    head("command", "memory")
    long_run = "evaluate 00000000002 bbob:f24:d10 --runs 1 --budget"
    for command in (f"{long_run} 1e4", f"{long_run} 1e6", f"{long_run} 3e7", "tune bbob:f10:d20"):
        row(f"`{command}`", f"{_command(*command.split()).megabytes:.0f} MB")


def start_up():
    """whole commands"""
    head("command", "time")
    row("`--help`", f"{median(_command('--help').seconds for _ in range(5)):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        for label in ("the first time, with compilation", "later"):
            seconds = _command("tune", "bbob:f10:d5", STRUCTOPT_CACHE=cache).seconds
            row(f"`tune bbob:f10:d5`, {label}", f"{seconds:.1f} s")
