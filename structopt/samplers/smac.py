"""SMAC3 (Lindauer et al., 2022) behind Optuna's interface, to compare with. It cannot resume."""

import logging
import tempfile
import warnings
from pathlib import Path
from typing import Any

import ConfigSpace
from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState
from smac import HyperparameterOptimizationFacade as Facade
from smac import Scenario
from smac.main.exceptions import ConfigurationSpaceExhaustedException
from smac.runhistory import TrialInfo, TrialValue

from structopt.samplers.distributions import at_random, from_unit, to_unit

_BATCH = 12


class SMACSampler(BaseSampler):
    """Its random forest with its own defaults, but a first design and refits of one batch each."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        self._smac: Any = None
        self._space: dict[str, BaseDistribution] = {}
        self._run_seed = 0
        self._asked: dict[int, TrialInfo] = {}
        self._folder = tempfile.TemporaryDirectory(prefix="structopt-smac-")

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        if not self._space and trial.number:  # the first trial is random, and shows the space
            self._space = dict(study.get_trials(deepcopy=False)[0].distributions)
            self._smac = self._start()
        return self._space

    def _start(self) -> Any:
        logging.getLogger("smac").setLevel(logging.ERROR)
        space = ConfigSpace.ConfigurationSpace(seed=self._seed)
        for name, distribution in self._space.items():
            if isinstance(distribution, CategoricalDistribution):
                space.add(ConfigSpace.Categorical(name, range(len(distribution.choices))))
            else:
                space.add(ConfigSpace.Float(name, (0, 1)))
        folder = Path(self._folder.name)
        scenario = Scenario(
            space, deterministic=True, n_trials=10**6, seed=self._seed, output_directory=folder
        )
        forest = Facade.get_model(scenario)
        # The same forest, sooner: each tree would reserve a million leaves, and start threads.
        forest._rf_opts |= {"max_leaf_nodes": 10_000, "n_jobs": 1}
        # By default it turns to random points after 16 tried ones: too soon in a small space.
        selector = Facade.get_config_selector(scenario, retrain_after=_BATCH, retries=1000)
        return Facade(
            scenario,
            lambda configuration, seed: 0.0,  # never called: we ask and tell
            model=forest,
            initial_design=Facade.get_initial_design(scenario, n_configs=_BATCH - 1),
            config_selector=selector,
            logging_level=False,
        )

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        try:
            with warnings.catch_warnings(action="ignore"):
                self._asked[trial.number] = asked = self._smac.ask()
        except (StopIteration, ConfigurationSpaceExhaustedException):
            return {}
        self._run_seed = asked.seed
        return {
            name: d.choices[asked.config[name]]
            if isinstance(d, CategoricalDistribution)
            else from_unit(d, asked.config[name])
            for name, d in search_space.items()
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return at_random(param_distribution, self._seed, trial.number, param_name)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Any) -> None:
        asked = self._asked.pop(trial.number, None)
        if trial.number == 0 and self._smac is not None:
            genes = {
                name: int(d.to_internal_repr(trial.params[name]))
                if isinstance(d, CategoricalDistribution)
                else to_unit(d, trial.params[name])
                for name, d in self._space.items()
            }
            configuration = ConfigSpace.Configuration(self._smac.scenario.configspace, genes)
            # Under another seed than its own, SMAC could never compare anything with this trial.
            asked = TrialInfo(configuration, seed=self._run_seed)
        if asked is not None and values:
            self._smac.tell(asked, TrialValue(values[0]), save=False)
