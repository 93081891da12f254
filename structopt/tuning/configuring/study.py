"""A scenario's study: the search on the training instances, and then the test of its pick."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable

import optuna
import threadpoolctl
from optuna.trial import FrozenTrial, TrialState

from structopt import notices
from structopt.algorithms.space import Configuration
from structopt.algorithms.task import derive_seed
from structopt.errors import InputError
from structopt.evaluation.target import Order
from structopt.options.declared import ScenarioOptions
from structopt.scenarios.running import Runner
from structopt.scenarios.scenario import Scenario
from structopt.storage.quiet import quiet_optuna
from structopt.storage.storage import Storage
from structopt.storage.stored_study import StoredStudy
from structopt.tuning.configurators import find_for_scenario
from structopt.tuning.configuring import identity as kept
from structopt.tuning.configuring.allowance import Allowance
from structopt.tuning.configuring.race import InstanceRace
from structopt.tuning.configuring.result import Configured, keeps_default, verdict_on
from structopt.tuning.configuring.run_log import RunLog
from structopt.tuning.configuring.split import MOST_STEPS, split_for
from structopt.tuning.configuring.target import ScenarioTarget
from structopt.tuning.racing.entrants import Spent, TrialResult
from structopt.tuning.search_loop import SearchLoop
from structopt.tuning.validation.ablation import Change, ablation_path, changed_values
from structopt.tuning.validation.gain import Costs, Gain, gain_between

# It gets the stage, "search" or "test", its runs so far, and the most that it has if that is known.
Watcher = Callable[[str, int, int | None], None]

METRIC = "estimated cost in the first rounds"

_CLOSING_SECONDS = 0.3  # of max_time, to end the workers and work out the answer


def configure_study(
    scenario: Scenario,
    options: ScenarioOptions,
    storage: Storage,
    runner: Runner,
    watcher: Watcher | None = None,
    seconds_elsewhere: float = 0.0,
) -> Configured:
    """`seconds_elsewhere` is what the caller has used of `max_time`, or needs afterwards."""
    seconds = options.max_time or math.inf
    until = time.monotonic() + max(seconds - seconds_elsewhere - _CLOSING_SECONDS, seconds / 2)
    # The model's matrices are small, and its threads would take cores from the runs.
    with quiet_optuna(), threadpoolctl.threadpool_limits(1, "blas"):
        study = _Study(scenario, options, storage, runner, watcher or (lambda *_: None), until)
        with storage.sole_driver(study.name):
            return study.run()


class _Study:
    def __init__(
        self,
        scenario: Scenario,
        options: ScenarioOptions,
        storage: Storage,
        runner: Runner,
        watcher: Watcher,
        until: float,
    ) -> None:
        self._scenario, self._options, self._storage = scenario, options, storage
        self._runner, self._watcher, self._until = runner, watcher, until
        self._split = split_for(scenario, options)
        self._configurator = find_for_scenario(options.sampler)
        sampler = self._configurator.name if self._configurator else "auto"
        self._identity = kept.identity_of(scenario, sampler, options.seed, self._split.train)
        self.name = options.name or kept.study_name(
            self._identity, storage, self._split.search_runs
        )

    def run(self) -> Configured:
        self._open()
        scenario, log, reused = self._scenario, self._log, len(self._log)
        leaders, between = self._search()
        self._split = split_for(scenario, self._options, len(log.searched))
        pick, (default, rival) = leaders[-1][1], self._default()
        gain, ablation, answer = None, [], pick
        if pick == default:
            verdict = f"Tuning gained nothing: the search found nothing better than {rival}."
        elif not (gain := self._gain(*self._test(default, pick))).pairs:
            gain, verdict = None, f"The gain is not validated, since {self._why_untested()}."
        else:
            verdict = (
                verdict_on(gain, self._split.basis, rival, scenario.is_timed) + self._overlap()
            )
            answer = default if keeps_default(gain) else pick
            if gain.is_real and default == scenario.default:
                ablation = self._ablation(between, pick)
        runs = log.runs
        result = Configured(
            self._stored.study,
            self._storage.name,
            dict(answer),
            scenario.space.switches(answer),
            scenario.target.command_line(answer),
            verdict,
            dict(default),
            dict(pick),
            gain,
            ablation,
            runs=len(log.searched),
            test_runs=len(log.tested),
            bad_runs=sum(ran.is_bad for ran in runs),
            capped_runs=sum(ran.ending == "capped" for ran in runs),
            reused_runs=reused,
            configurations=len({ran.job.configuration for _, ran in log.searched}),
            seconds=sum(ran.seconds for ran in runs),
            leaders=leaders,
        )
        self._tell_of_failures()
        stored = dataclasses.replace(result, storage=None, reused_runs=0)
        self._stored.remember(kept.ANSWER, stored.summary())
        return result

    def _open(self) -> None:
        stored = self._stored = StoredStudy(self._storage, self.name)
        before = self._storage.patiently(
            lambda: stored.attributes and kept.read_identity(stored.study)
        )
        if not before and (stored.trials or stored.attributes):
            raise InputError(f"the study {self.name!r} is not of a scenario; choose another name")
        stored.create()
        log = self._log = RunLog(stored.system_attributes(), stored.set_system_attribute)
        if before and log.searched:
            kept.check_resumable(self.name, before, self._identity)
            notices.tell(f"The study {self.name!r} is stored already; reusing {len(log):,} runs.")
        else:
            self._storage.patiently(lambda: stored.study.set_metric_names([METRIC]))
            stored.remember(kept.SCENARIO, self._identity)

    def _target(self, instances: list[int], purpose: str) -> ScenarioTarget:
        seed = derive_seed(self._options.seed, purpose)
        return ScenarioTarget(self._scenario, instances, seed, self._runner, self._log, self._until)

    # The search

    def _search(self) -> tuple[list[tuple[int, Configuration]], list[Configuration]]:
        """Return its leaders in turn, of which the last is its pick, and the ablation's path."""
        split, stored, log = self._split, self._stored, self._log
        target = self._target(split.train, "search")
        allowance = Allowance(
            split.search_runs - len(log.tested) * (split.basis != "test"),  # of an earlier pick
            self._options.max_target_time or math.inf,
            self._until - time.monotonic(),
            split.most_test_runs,
        )
        race = InstanceRace(target, allowance, has_sampler=self._configurator is not None)
        total = None if math.isinf(split.search_runs) else int(split.search_runs)
        earlier, space = len(log.searched), self._scenario.space
        trials = self._loop(target).stream(race.run, lambda each: not space.is_forbidden(each))
        unstored: list[FrozenTrial] = []
        with contextlib.closing(trials):
            for trial in trials:
                if trial is None:
                    self._watcher("search", len(log.searched), total)
                else:
                    unstored.append(trial)
                while unstored and log.searched:  # a target that only fails leaves nothing
                    stored.add(unstored.pop(0))
        record = stored.attributes.get(kept.PICK, {"runs": 0, "leaders": []})
        if record["runs"] != len(log.searched):
            new = [[runs, dict(each)] for runs, each in race.leaders if runs >= earlier]
            assert race.evidence.model is not None
            path = ablation_path(race.evidence.model, race.leaders[-1][1], MOST_STEPS)
            record = {"runs": len(log.searched), "leaders": record["leaders"] + new}
            stored.remember(kept.PICK, record := record | {"path": list(map(dict, path))})
        leaders = [(runs, space.configuration(each)) for runs, each in record["leaders"]]
        return leaders, list(map(space.configuration, record["path"]))

    def _loop(self, target: ScenarioTarget) -> SearchLoop:
        unused = optuna.samplers.RandomSampler(0)  # the race's model gives every value
        seed, trials = self._options.seed, self._stored.trials
        loop = SearchLoop(
            target,
            self._configurator.samplers(seed) if self._configurator else lambda number: unused,
            races=True,
            stored=trials,
            attributes=lambda result: dict(result.figures),
        )
        for trial in trials:
            if trial.state == TrialState.COMPLETE and (runs := trial.user_attrs.get("runs")):
                figures = {key: trial.user_attrs[key] for key in ("runs", "bad_runs")}
                candidate = target.configuration(trial.params)
                loop.note(
                    trial.number,
                    TrialResult(candidate, trial.values[0], runs, Spent(), figures, ()),
                )
        return loop

    # The test

    def _default(self) -> tuple[Configuration, str]:
        """Return what the gain is measured against, and its name."""
        scenario, split = self._scenario, self._split
        if scenario.space.has_default:
            return scenario.default, "the default"
        if scenario.target.has_own_default and split.test:
            bare, target = Configuration({}), self._target(split.test[:1], self._test_purpose)
            [[runs]] = target.run([Order(bare, range(1))])
            if runs and runs[0].ending != "failed":
                return bare, "the program without switches"
        if scenario.space.is_forbidden(scenario.default):
            first = self._log.searched[0][1].job.configuration
            return first, "the first configuration tried (no default was given)"
        return scenario.default, "the middle of the ranges (no default was given)"

    @property
    def _test_purpose(self) -> str:
        """Other test instances get other seeds, so that no stored run is taken for theirs."""
        return f"test {kept.digest(self._scenario, sorted(self._split.test))}"

    def _test(self, *configurations: Configuration) -> list[Costs]:
        split = self._split
        if not split.test:
            return [()] * len(configurations)
        target, log = self._target(split.test, self._test_purpose), self._log
        log.on_added = lambda: self._watcher("test", len(log.tested), None)
        return list(target.run([Order(each, range(split.repeats)) for each in configurations]))

    def _overlap(self) -> str:
        scenario, split = self._scenario, self._split
        train, test = (scenario.digests(scenario.instances[k] for k in own) for own in split[:2])
        seen = sum(map(set(train).__contains__, test)) * (split.basis != "seeds")
        return f" That may be too good: the search has seen {seen:,} of these instances." * (
            seen > 0
        )

    def _gain(self, before: Costs, after: Costs) -> Gain:
        return gain_between(before, after, is_deterministic=self._scenario.deterministic)

    def _ablation(self, between: list[Configuration], pick: Configuration) -> list[Change]:
        path = [self._scenario.default, *between[: self._split.steps], pick]
        costs = self._test(*path)
        steps = [
            Change(changed_values(*path[k : k + 2]), self._gain(*costs[k : k + 2]))
            for k in range(len(path) - 1)
        ]
        return steps if all(step.gain.pairs for step in steps) else []

    def _why_untested(self) -> str:
        if self._split.test:
            return "max_time ran out first"
        if self._options.validation_runs == 0:
            return "validation_runs is 0"
        if self._scenario.deterministic and len(self._split.train) < 10:
            return "there are no test instances, and too few to hold some back"
        return "there are no test instances, and max_runs is too small to spare runs for a test"

    def _tell_of_failures(self) -> None:
        if failed := [
            ran for ran in self._log.runs if ran.ending == "failed" and ran.job.configuration
        ]:
            notices.tell(
                f"{len(failed):,} of the runs failed. The first, with "
                f"{failed[0].job.configuration}: {failed[0].reason}"
            )
