"""What `configure` found, in figures and in words."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import optuna

from structopt.algorithms.space import Configuration
from structopt.tuning.configuring.split import Basis
from structopt.tuning.validation.ablation import Change
from structopt.tuning.validation.gain import Gain, Interval

_ON = {
    "test": "test instance",
    "held back": "held-back instance",
    "seeds": "training instance",
}
_LEAST_SHARE = 1e-5  # below it, the costs have an offset that makes percentages useless


@dataclass(frozen=True, repr=False)
class Configured:
    """What `configure` found."""

    study: optuna.Study
    storage: str | None  # without its password; None in memory
    configuration: dict[str, Any]  # the pick, or the default if the test shows that to be better
    switches: list[str]  # the configuration as arguments
    command: list[str] | None  # for a program, with {instance} and {seed} left open
    verdict: str
    default: dict[str, Any]  # empty where a program has set its own
    pick: dict[str, Any]  # the search's
    gain: Gain | None  # of the pick over the default; None if that was not measured
    ablation: list[Change]  # the steps from the default to the pick, if the gain is real
    runs: int  # of the search
    test_runs: int  # for the gain and the ablation
    bad_runs: int  # of all those: failed or timed out
    capped_runs: int
    reused_runs: int  # that the storage held before this call
    configurations: int  # that the search tried
    seconds: float  # in the target, over all runs
    leaders: list[tuple[int, Configuration]]  # each with the runs after which it took the lead

    @property
    def gained(self) -> bool:
        """Whether the test shows that the configuration is better than the default."""
        return self.gain is not None and self.gain.is_real

    def summary(self) -> dict[str, Any]:
        """Return it as strict JSON."""
        own = {key: value for key, value in vars(self).items() if key != "leaders"}
        return own | {
            "study": self.study.study_name,
            "gained": self.gained,
            "gain": self.gain and self.gain.summary(),
            "ablation": [each.summary() for each in self.ablation],
        }

    def __repr__(self) -> str:
        return f"<Configured: {shlex.join(self.switches) or 'no switches'}. {self.verdict}>"


def keeps_default(gain: Gain) -> bool:
    if gain.is_real or gain.amount is None or gain.bad_before == gain.bad_after == gain.pairs:
        return not gain.is_real and gain.lost_after > gain.lost_before
    return gain.amount <= 0 or gain.reliability < 0


def verdict_on(gain: Gain, basis: Basis, rival: str, is_timed: bool) -> str:
    """`rival` is what the default is called."""
    count = f"{gain.instances:,} {_ON[basis]}{'s' * (gain.instances != 1)}"
    where = f"on fresh seeds of the {count}" if basis == "seeds" else f"on {count}"
    measured = f"{where} there is no run in which both have a cost"
    if gain.before is not None and gain.after is not None:
        cost = "running time" if is_timed else "cost"
        before, after = costs_in_words(gain.before, gain.after)
        measured = f"{where} the mean {cost} is {after} against {before}, {gain_in_words(gain)}"
    if gain.reliability > 0:
        sentences = [
            f"The pick is better than {rival}, since it fails less often.",
            f"Apart from that, {measured}.",
        ]
    elif gain.reliability < 0:
        sentences = [
            f"Tuning gained nothing, since the search's pick fails more often. Keep {rival}.",
            f"Apart from the failures, {measured}.",
        ]
    elif gain.bad_before == gain.bad_after == gain.pairs:
        sentences = [f"The gain is not validated, since no run {where} has finished."]
    elif gain.before is None:
        sentences = [f"The gain is not validated, since {measured}."]
    elif gain.is_real:
        sentences = [f"The pick is better than {rival}: {measured}."]
    elif keeps_default(gain):
        sentences = [f"Tuning gained nothing, so keep {rival}. With the search's pick, {measured}."]
    else:
        sentences = [f"Tuning gained nothing over {rival} that the test can show: {measured}."]
        sentences.append("The pick is the better guess, but either will do.")
    if gain.bad_before or gain.bad_after:
        counted = (
            "count with their penalty"
            if is_timed
            else "are left out of the means, with their partners"
        )
        sentences.append(
            f"Of {gain.pairs:,} runs each, {gain.bad_after:,} of the pick's and "
            f"{gain.bad_before:,} of the default's failed or timed out; those {counted}."
        )
    if not gain.is_general and gain.before is not None:
        sentences.append("It is not validated for other instances than these.")
    return " ".join(sentences)


def gain_in_words(gain: Gain) -> str:
    """Return, say, "a gain of 12% (95% interval 8% to 15%)"."""
    is_readable = gain.share is not None and not 0 < abs(gain.share) < _LEAST_SHARE
    if gain.share is not None and is_readable and (gain.share_interval or not gain.interval):
        figure, interval, spell = gain.share, gain.share_interval, _percent
    else:
        figure, interval, spell = gain.amount or 0, gain.interval, "{:.3g}".format
    span = f"95% interval {_span(interval, spell)}" if interval else "too few runs for an interval"
    return f"a gain of {spell(figure)} ({span})"


def costs_in_words(*costs: float) -> list[str]:
    """Return them with as many digits as it takes to tell them apart."""
    for digits in range(4, 13):
        texts = [
            f"{cost:,.0f}" if 10**digits <= abs(cost) < 1e12 else f"{cost:.{digits}g}"
            for cost in costs
        ]
        if len({f"{cost:.{digits - 1}g}" for cost in costs}) == len(set(costs)):
            break
    return texts


def spending_in_words(summary: Mapping[str, Any]) -> str:
    """`summary` is a `Configured`'s."""
    tried = summary["configurations"]
    text = (
        f"It took {summary['runs'] + summary['test_runs']:,} runs: {summary['runs']:,} to search "
        f"{tried:,} configuration{'s' * (tried != 1)} and {summary['test_runs']:,} to test, with "
        f"{_duration(summary['seconds'])} of real time in the target."
    )
    text += f" {summary['bad_runs']:,} failed or timed out." * bool(summary["bad_runs"])
    return text + f" {summary['capped_runs']:,} were capped." * bool(summary["capped_runs"])


def values_in_words(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items())


def _span(interval: Interval, spell: Any) -> str:
    return f"{spell(interval[0])} to {spell(interval[1])}"


def _percent(share: float) -> str:
    percent = 100 * share + 0.0
    return f"{percent:,.0f}%" if abs(percent) >= 100 else f"{percent:.{2 + (abs(percent) >= 10)}g}%"


def _duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)
    return f"{seconds / size:,.1f} {unit}" if seconds >= 1 else f"{seconds:.2g} s"
