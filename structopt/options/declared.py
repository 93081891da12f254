"""Each option of a study, declared once. Its flag, study-file key and check derive from here.

To add one, declare it in `Options`, give `structopt.tune` the argument, and read it where it is
needed, as `plan.options.NAME`. A keyword of a problem is declared here too, as a setting. It joins
the signatures of `Problem`, `minimize` and `tune`, and is read as `problem.NAME`.
"""

from collections.abc import Mapping
from typing import Any

from structopt.errors import MAX_BUDGET, MAX_RUNS, MAX_SEED, MAX_TRIALS, MAX_WORKERS
from structopt.options import kinds
from structopt.options.kinds import choice, optional, text, texts, whole
from structopt.options.option import Option

_SPENDING_LIMIT = optional(whole(1, 10**15, flag=float))


class Options:
    """The options of one call. Reading one gives its checked value, or else its default."""

    # The search. This is the order of `structopt tune --help`.
    sampler = Option(
        text("NAME"),
        "ga, tpe, random, surrogate or an import path. [default: {default}]",
        default="ga",
        names_code=True,
    )
    prior = Option(
        kinds.PRIORS, "For the surrogate: atlas, an earlier study's storage or a table; repeatable."
    )
    trials = Option(
        optional(whole(1, MAX_TRIALS)), "Structures to try. [default: {default}]", default=240
    )
    runs = Option(
        whole(1, MAX_RUNS), "Replicate runs on each problem. [default: {default}]", default=32
    )
    budget = Option(
        optional(whole(1, MAX_BUDGET, flag=float)),
        "Evaluations in a run. [default: 1000·dimension]",
    )
    race = Option(
        kinds.SWITCH, "Give a structure more runs only while it can still win.", default=False
    )
    cap = Option(
        kinds.SWITCH, "Race, and end even a run once its structure cannot win.", default=False
    )
    max_runs = Option(_SPENDING_LIMIT, "The most runs for the search.")
    max_evaluations = Option(_SPENDING_LIMIT, "The most evaluations for it.")
    max_time = Option(optional(kinds.DURATION), "The most time for it: 90s, 20m, 2h.")
    objective = Option(
        choice(("ert", "median", "auc")), "ert, median or auc. [default: {default}]", default="ert"
    )
    fallback = Option(
        choice(("median", "mean")),
        "The error that decides without an ERT: median or mean.",
        default="median",
    )
    seed = Option(kinds.SEEDS, "Repeat it for several studies.", default=0)  # each is a ONE_SEED

    # What is searched
    algorithm = Option(
        text("NAME"),
        "modular, extended, modern, one-parent, classic, pycma or my_file.py:MyAlgorithm.",
        default="modular",
    )
    restrict = Option(kinds.RESTRICTIONS, "Fix or narrow a module, as in restarts=off,ipop.")
    start = Option(
        texts("CODE", 'a structure code in quotes, such as "00110000011"'),
        "A structure to try first.",
        default=(),
    )
    separate = Option(kinds.TRUTH, "A study for each problem, or one for the class.", default=False)

    # Validation
    validation_runs = Option(
        optional(kinds.VALIDATION_RUNS),
        "Fresh runs of the pick; 0 for none. [default: 4·runs, at least 64]",
    )
    validate_on = Option(kinds.PROBLEMS, "Problems for those runs, kept from the search.")
    baseline = Option(
        text("STRUCTURE", 'a structure code in quotes, or "pycma"'),
        "What they compare with: a code, auto, pycma, or a configuration of --algorithm.",
        default="default",
    )

    # A plain function. Every command that takes a problem has these flags.
    bounds = Option(
        kinds.BOUNDS,
        "For a plain function: 0:1,5:50, -5:5x10 for ten alike, or rate=0.1:2,n=1:20.",
        describes_function=True,
    )
    optimum = Option(
        kinds.NUMBER, "A plain function's best value, if known.", describes_function=True
    )
    x0 = Option(kinds.NUMBERS, "Where runs start: 0.5,2 or rate=0.5,n=2.", describes_function=True)
    sigma0 = Option(
        kinds.NUMBERS,
        "The first step size, for all variables or each.",
        describes_function=True,
    )
    integrality = Option(
        kinds.CHOSEN,
        "The whole variables: n, or without names x0,x2.",
        describes_function=True,
    )
    log_scale = Option(kinds.CHOSEN, "Those to search by their logarithm.", describes_function=True)
    constraints = Option(
        kinds.FUNCTIONS,
        "A function that is at most 0 where a point is feasible; repeatable.",
        describes_function=True,
    )
    equality_tolerance = Option(
        optional(kinds.POSITIVE),
        "By how much a feasible point may miss an equality.",
        is_setting=True,
    )
    noisy = Option(
        kinds.SWITCH, "The same point gives different values.", default=False, is_setting=True
    )
    vectorized = Option(
        kinds.SWITCH,
        "The function takes a point in each row.",
        default=False,
        describes_function=True,
    )
    timeout = Option(
        optional(kinds.DURATION),
        "The most time for one call: 90s, 20m.",
        is_setting=True,
        only_guards=True,
    )
    on_error = Option(
        choice(("raise", "worst")),
        "raise, or worst to rank a failed call last and go on. [default: {default}]",
        default="raise",
        is_setting=True,
        only_guards=True,
    )

    # Where it is kept and run
    storage = Option(
        kinds.STORAGE,
        "A journal file or database. [default: {default}]",
        default="structopt.journal",
    )
    name = Option(optional(kinds.STUDY_NAME), "The study's name.")
    workers = Option(
        optional(whole(1, MAX_WORKERS, key=int)),
        "Threads or local Ray workers. [default: all cores]",
    )
    ray = Option(text("ADDRESS"), "Run on Ray: local, auto or a cluster's address.")
    cores_per_run = Option(
        optional(whole(1, MAX_WORKERS, key=int)), "Cores that a run needs on Ray. [default: 1]"
    )
    gpus_per_run = Option(optional(kinds.GPUS), "GPUs that it needs, or a share of one.")
    memory_per_run = Option(optional(kinds.MEMORY), "Memory that it needs: 500MB, 4GB.")

    @property
    def known(self) -> Mapping[str, Option[Any]]:
        return OPTIONS

    def __init__(self, given: Mapping[str, Any]) -> None:
        for name in given:
            if name not in self.known:
                raise TypeError(f"got an unexpected keyword argument {name!r}")
        self.given = dict(given)

    def check_all(self) -> None:
        for name in self.given:
            getattr(self, name)

    @property
    def of_function(self) -> dict[str, Any]:
        """The keywords that make a plain function a Problem."""
        values = {option: getattr(self, option.name) for option in FUNCTION_OPTIONS}
        return {o.name: v for o, v in values.items() if o.default is None or v != o.default}


OPTIONS = {name: each for name, each in vars(Options).items() if isinstance(each, Option)}
FUNCTION_OPTIONS = tuple(o for o in OPTIONS.values() if o.describes_function or o.is_setting)
SETTINGS = tuple(option for option in FUNCTION_OPTIONS if option.is_setting)
ONE_SEED = Options.seed.variant(
    "The same seed gives the same result. [default: {default}]", whole(0, MAX_SEED)
)


class ScenarioOptions(Options):
    """Those of `configure`, in the order of its --help."""

    sampler = Options.sampler.variant(
        "auto, ga, tpe, random, surrogate, cmaes or an import path. [default: {default}]",
        default="auto",
    )
    max_runs = Options.max_runs.variant(
        "The most runs on the training instances. [default: 1000, if there is no other limit]"
    )
    max_time = Options.max_time.variant("The most time for it all: 90s, 20m, 2h.")
    max_target_time = Option(
        optional(kinds.DURATION), "The most for the sum of the search's running times."
    )
    seed = ONE_SEED
    validation_runs = Options.validation_runs.variant(
        "Test runs of the pick, and of the default; 0 for none. [default: by max_runs, from 20]"
    )
    storage, name = Options.storage, Options.name
    workers = Options.workers.variant("Runs at once. [default: 1; on Ray all cores]")
    ray, cores_per_run = Options.ray, Options.cores_per_run
    gpus_per_run, memory_per_run = Options.gpus_per_run, Options.memory_per_run

    @property
    def known(self) -> Mapping[str, Option[Any]]:
        return SCENARIO_OPTIONS


SCENARIO_OPTIONS = {n: o for n, o in vars(ScenarioOptions).items() if isinstance(o, Option)}
