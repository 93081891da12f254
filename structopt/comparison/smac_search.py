"""SMAC3's search of a scenario's training instances, by its facade for algorithm configuration."""

import importlib.metadata
import logging
import math
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

from structopt.algorithms.space import Configuration
from structopt.comparison.codes import check_varies
from structopt.comparison.found import Found, check_not_all_bad
from structopt.comparison.smac_speed import speed_up
from structopt.errors import InputError, whole_number
from structopt.scenarios.running import Job, Ran, open_runner
from structopt.scenarios.scenario import Scenario

_FIRST_CRASH_COST = 2.0**31 - 1  # until a run has shown the scale of the costs
_MOST_RUNS = 10_000_000


def check_smac_installed() -> str:
    """Return its version."""
    try:
        return importlib.metadata.version("smac")
    except importlib.metadata.PackageNotFoundError:
        raise InputError("SMAC3 needs structopt's extra `smac`") from None


def search_by_smac(scenario: Scenario, max_runs: int, seed: int) -> Found:
    """Its searches vary a little with Python's hash seed."""
    max_runs = whole_number("SMAC's runs", max_runs, 1, _MOST_RUNS)
    check_varies(scenario, "SMAC3")
    version = check_smac_installed()
    from smac.main.exceptions import ConfigurationSpaceExhaustedException
    from smac.runhistory import StatusType, TrialValue

    from structopt.comparison.smac_space import SMACSpace

    space = SMACSpace(scenario.space, seed % 2**31)
    runs: list[Ran] = []
    changes: list[tuple[int, Configuration]] = []
    with (
        open_runner(scenario) as runner,
        tempfile.TemporaryDirectory(prefix="structopt-smac-") as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        began = time.thread_time()
        smac = _facade(scenario, space, max_runs, seed % 2**31, Path(folder))
        while len(runs) < max_runs:
            try:
                asked = smac.ask()
            except (StopIteration, ConfigurationSpaceExhaustedException):
                break
            runs += runner.run([Job(space.read(asked.config), int(asked.instance), asked.seed)])
            cost, status = runs[-1].cost, StatusType.SUCCESS
            if not math.isfinite(cost):
                cost, status = _crash_cost(runs), StatusType.CRASHED
            smac.tell(asked, TrialValue(cost, runs[-1].seconds, status=status), save=False)
            leader = space.read(smac.intensifier.get_incumbent() or asked.config)
            if not changes or leader != changes[-1][1]:
                changes.append((len(runs), leader))
        seconds = time.thread_time() - began
    check_not_all_bad(runs)
    return Found(changes[-1][1], changes, runs, seconds, version)


def _facade(scenario: Scenario, space: Any, max_runs: int, seed: int, folder: Path) -> Any:
    import smac

    logging.getLogger("smac").setLevel(logging.ERROR)
    facade = smac.AlgorithmConfigurationFacade
    indices = {str(k): [float(k)] for k in range(len(scenario.train))}
    own = smac.Scenario(
        space.configspace,
        name="search",
        output_directory=folder,
        deterministic=scenario.deterministic,
        instances=list(indices),
        instance_features=indices,
        n_trials=max_runs,
        seed=seed,
    )
    forest, intensifier = facade.get_model(own), facade.get_intensifier(own)
    speed_up(forest, intensifier, max_runs)
    starts = [space.written(each) for each in scenario.start]
    return facade(
        own,
        lambda configuration, instance, seed: 0.0,  # never called: we ask and tell
        model=forest,
        intensifier=intensifier,
        initial_design=facade.get_initial_design(own, additional_configs=starts),
        logging_level=False,
    )


def _crash_cost(runs: list[Ran]) -> float:
    """Its forest cannot fit an infinite cost, and a huge one would hide all other differences."""
    costs = [ran.cost for ran in runs if math.isfinite(ran.cost)]
    if not costs:
        return _FIRST_CRASH_COST
    return max(costs) + (max(max(costs) - min(costs), abs(max(costs))) or 1)
