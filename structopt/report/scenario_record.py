"""What the stored study of a scenario holds, as its page and its note need it."""

import contextlib
import math
import os
from collections.abc import Mapping, Sequence, Sized
from typing import Any, NamedTuple

import optuna
from optuna.trial import FrozenTrial, TrialState

from structopt.algorithms.space import Configuration
from structopt.errors import InputError
from structopt.scenarios.running import Ran
from structopt.scenarios.scenario import Scenario
from structopt.tuning.configuring.identity import ANSWER, PICK, read_identity
from structopt.tuning.configuring.result import spending_in_words
from structopt.tuning.configuring.run_log import RunLog
from structopt.tuning.validation.ablation import Change
from structopt.tuning.validation.gain import Gain, gain_between

_INSTANCES = "structopt:instances"
_LONGEST_NAME, _MOST_ITEMS = 200, 10

_Pair = tuple[Ran, Ran]  # the default's run and the pick's, on one instance with one seed


class InstanceCosts(NamedTuple):
    """The means are over the pairs of runs that both have a cost, as the gain's are."""

    instance: str
    pairs: int
    default: float | None
    pick: float | None
    bad_default: int
    bad_pick: int


class ScenarioRecord:
    def __init__(self, study: optuna.Study) -> None:
        if (identity := read_identity(study)) is None:
            raise InputError(f"the study {study.study_name!r} is not of a scenario")
        attributes, stored = study.user_attrs, system_attributes(study)
        self.name, self.identity, self.log = study.study_name, identity, RunLog(stored)
        self.cost = "running time" if identity["cost"] == "time" else "cost"
        self.answer = current_answer(attributes, self.log)
        self._has_gone_on = self.answer is None and ANSWER in attributes
        self.gain = Gain.read(self.answer["gain"]) if self.answer and self.answer["gain"] else None
        self.ablation = [Change.read(each) for each in (self.answer or {}).get("ablation", ())]
        trials = study.get_trials(deepcopy=False)
        self.trials = [each for each in trials if each.state == TrialState.COMPLETE]
        self.forbidden = sum(each.state == TrialState.PRUNED for each in trials)
        self.best_trial = min(self.trials, key=lambda each: each.values[0], default=None)
        pick = attributes.get(PICK, {"runs": None, "leaders": []})
        self.leaders: list[tuple[int, dict[str, Any]]] = list(map(tuple, pick["leaders"]))
        self.pick = self.leaders[-1][1] if pick["runs"] == len(self.log.searched) else None
        self.default = self.answer["default"] if self.answer else identity["default"] or {}
        self._instances = stored.get(_INSTANCES, {"names": [], "first": 0, "end": 0})

    @property
    def verdict(self) -> str:
        if self.answer is not None:
            return str(self.answer["verdict"])
        stage = "search" if self.pick is None else "test of the pick"
        return (
            f"There is no verdict yet: the {stage} was interrupted, or is still running."
            + " The study has gone on since its last verdict, which no longer holds."
            * self._has_gone_on
            + " The same call of configure resumes it."
        )

    @property
    def spending(self) -> str:
        runs = self.log.runs
        figures = self.answer or {
            "runs": len(self.log.searched),
            "test_runs": len(self.log.tested),
            "configurations": len({ran.job.configuration for _, ran in self.log.searched}),
            "seconds": sum(ran.seconds for ran in runs),
            "bad_runs": sum(ran.is_bad for ran in runs),
            "capped_runs": sum(ran.ending == "capped" for ran in runs),
        }
        return spending_in_words(figures)

    @property
    def about_trials(self) -> str:
        text = (
            "A trial is a configuration. Its value is only the model's estimate, at the time, of "
            f"its {self.cost} in the first eight rounds, and a round is an instance with a seed. "
            'So Optuna\'s "Best Trial" need not be the answer.'
        )
        if self.best_trial and (own := self.trial_of(self.pick)):
            best = self.best_trial.number
            text += f" Here trial {best} has the lowest value, and the pick is trial {own.number}."
        if self.forbidden:
            text += f" Pruned trials, here {self.forbidden:,}, were forbidden and never ran."
        return f"{text} Optuna's importances rest on those estimates too, and not on the test."

    def trial_of(self, values: Mapping[str, Any] | None) -> FrozenTrial | None:
        """A trial has its sampler's numbers, which were rounded for the runs."""
        if not values:
            return None

        if same := next((trial for trial in self.trials if trial.params == values), None):
            return same

        def distance(trial: FrozenTrial) -> float:
            if trial.params.keys() != values.keys():
                return math.inf
            space = self.identity["space"]
            return max(_apart(space[n], trial.params[n], value) for n, value in values.items())

        nearest = min(self.trials, key=distance, default=None)
        return nearest if nearest and distance(nearest) <= 1 else None

    def named_runs(self) -> list[tuple[str, str, Ran]]:
        """Return each run with its stage and the name of its instance."""
        names, first, end = (self._instances[key] for key in ("names", "first", "end"))

        def name(ran: Ran, is_known: bool = True) -> str:
            place = ran.job.instance
            return (is_known and place < len(names) and names[place]) or f"instance {place + 1}"

        return [
            *(("search", name(ran), ran) for _, ran in self.log.searched),
            *(("test", name(ran, first <= k < end), ran) for k, ran in enumerate(self.log.tested)),
        ]

    def instance_costs(self) -> list[InstanceCosts]:
        """Return the runs behind the gain; none where they cannot be told from other tests'."""
        if self.answer is None or self.gain is None:
            return []
        named = {ran.job: (name, ran) for stage, name, ran in self.named_runs() if stage == "test"}
        default, pick = (Configuration(self.answer[key]) for key in ("default", "pick"))
        pairs = [
            (named[partner][1], ran)
            for job, (_, ran) in named.items()
            if job.configuration == pick
            and (partner := job._replace(configuration=default)) in named
        ]
        # Other test instances, or fewer test runs, leave runs in the log that the gain has not.
        for some in (pairs[-self.gain.pairs :], pairs[: self.gain.pairs]):
            by_instance: dict[int, list[_Pair]] = {}
            for pair in sorted(some, key=lambda pair: pair[0].job.instance):
                by_instance.setdefault(pair[0].job.instance, []).append(pair)
            is_all = len(pairs) == self.gain.pairs
            if is_all or _are_behind(self.gain, list(by_instance.values())):
                return [_costs(named[own[0][1].job][0], own) for own in by_instance.values()]
        return []


def system_attributes(study: optuna.Study) -> dict[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def current_answer(attributes: Mapping[str, Any], log: RunLog) -> dict[str, Any] | None:
    """Return the stored answer, unless runs have been made since."""
    answer = attributes.get(ANSWER)
    return answer if answer and len(log) <= answer["runs"] + answer["test_runs"] else None


def remember_instances(study: optuna.Study, scenario: Scenario) -> None:
    """A run has only its instance's position, and test instances may change between two calls.

    So the names hold for the search, and for the test runs from `first` up to `end`.
    """
    names, stored = _names(scenario.instances), system_attributes(study)
    old = stored.get(_INSTANCES, {"names": names, "first": 0})
    first = old["first"] if old["names"] == names else old["end"]
    new = {"names": names, "first": first, "end": study.user_attrs[ANSWER]["test_runs"]}
    if new != old:
        study._storage.set_study_system_attr(study._study_id, _INSTANCES, new)


def _names(instances: Sequence[Any]) -> list[str]:
    """Files lose the folder that they share. What has no short name gets an empty one."""
    texts = ["" if _is_bulky(each) else str(each) for each in instances]
    if all(map(os.path.isabs, texts)):
        with contextlib.suppress(ValueError):  # they are on several drives
            shared = os.path.commonpath(list(map(os.path.dirname, texts)))
            texts = [os.path.relpath(text, shared) for text in texts]
    return [
        _writable(text) if len(text) <= _LONGEST_NAME and " at 0x" not in text else ""
        for text in texts
    ]


def _writable(text: str) -> str:
    """A file's name may hold bytes that are no UTF-8."""
    return text.encode(errors="replace").decode()


def _is_bulky(instance: Any) -> bool:
    if isinstance(instance, str) or getattr(instance, "ndim", 1) == 0:
        return False
    return instance is None or (isinstance(instance, Sized) and len(instance) > _MOST_ITEMS)


def _apart(parameter: Mapping[str, Any], proposed: Any, used: Any) -> float:
    """Return their distance, which is at most 1 if rounding explains it."""
    if proposed == used or "options" in parameter:
        return 0.0 if proposed == used else math.inf
    digits, width = parameter["digits"], parameter["high"] - parameter["low"]
    return float(abs(proposed - used) / (width / 100 if digits is None else 10.0**-digits))


def _with_costs(pairs: Sequence[_Pair]) -> list[_Pair]:
    return [pair for pair in pairs if all(math.isfinite(ran.cost) for ran in pair)]


def _mean(pairs: Sequence[_Pair], side: int) -> float | None:
    return math.fsum(pair[side].cost for pair in pairs) / len(pairs) if pairs else None


def _costs(name: str, pairs: Sequence[_Pair]) -> InstanceCosts:
    kept, bad = _with_costs(pairs), [sum(pair[side].is_bad for pair in pairs) for side in (0, 1)]
    return InstanceCosts(name, len(pairs), _mean(kept, 0), _mean(kept, 1), *bad)


def _are_behind(gain: Gain, by_instance: Sequence[Sequence[_Pair]]) -> bool:
    before, after = ([[pair[side] for pair in own] for own in by_instance] for side in (0, 1))
    found = gain_between(before, after, is_deterministic=gain.is_general)
    return (found.pairs, found.instances) == (gain.pairs, gain.instances) and all(
        math.isclose(ours or 0, theirs or 0)
        for ours, theirs in ((found.before, gain.before), (found.after, gain.after))
    )
