"""The tables of a scenario's study."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from structopt.report.scenario_record import InstanceCosts, ScenarioRecord
from structopt.report.sheet import Sheet
from structopt.tuning.configuring.result import costs_in_words, gain_in_words, values_in_words

_LONGEST_REASON = 120  # characters in a cell
_ROWS_SHOWN = 20  # of trials and bad runs; the files have all


def command_line(record: ScenarioRecord) -> tuple[str, str] | None:
    """Return what the line is called, and the line."""
    answer = record.answer or {}
    if answer.get("command"):
        return "Run it:", shlex.join(answer["command"])
    return ("Switches:", shlex.join(answer["switches"])) if answer.get("switches") else None


def configuration_sheet(record: ScenarioRecord) -> Sheet | None:
    answer, columns = record.answer, {}
    if answer is not None:
        title, columns = "The configuration", {"value": answer["configuration"]}
    elif record.pick is not None:
        title, columns = "The search's pick, not validated", {"value": record.pick}
    elif best := record.best_trial:
        title = f"The lowest estimate so far, not validated: trial {best.number}"
        columns = {"value": best.params}
    else:
        return None
    note = ""
    if record.default:
        columns["default"] = record.default
        note = "Changed values come first."
        note += " No default was given: it is the middle of the ranges." * (
            record.identity["default"] is None
        )
    if answer is not None and answer["pick"] != answer["configuration"]:
        columns["the search's pick"] = answer["pick"]
    first = next(iter(columns.values()))
    names = list(dict.fromkeys(name for values in columns.values() for name in values))
    names.sort(key=lambda n: all(own.get(n, ...) == first.get(n, ...) for own in columns.values()))
    if any(len(values) < len(names) for values in columns.values()):
        note += " An empty cell is a parameter that is not set there."
    rows = [[name, *(values.get(name) for values in columns.values())] for name in names]
    shown = [[name, *(str(values.get(name, "")) for values in columns.values())] for name in names]
    sheet = Sheet("configuration", title, ["parameter", *columns], rows, note.strip())
    return sheet._replace(view=sheet._replace(rows=shown))


def instance_sheet(record: ScenarioRecord, costs: Sequence[InstanceCosts]) -> Sheet:
    heads = ["instance", "default", "pick", "gain", "runs each"]
    heads += ["default's bad runs", "pick's bad runs"]
    rows, shown = [], []
    for name, pairs, default, pick, *bad in costs:
        gain, both = None, ["none", "none"]
        if default is not None and pick is not None:
            gain, both = default - pick, costs_in_words(default, pick)
        rows.append([name, default, pick, gain, pairs, *bad])
        shown.append([name, *both, gain, pairs, *bad])
    note = f"The mean {record.cost} of runs with the same seeds. The gain is default minus pick."
    sheet = Sheet("instances", "Instance by instance", heads, rows, note)
    view = sheet._replace(rows=shown)
    if not any(each.bad_default or each.bad_pick for each in costs):
        view = view.hiding(*heads[-2:]).shown
    return sheet._replace(view=view)


def ablation_sheet(record: ScenarioRecord) -> Sheet:
    heads = ["step", "change", "before", "after", "gain", "95% from", "95% to"]
    heads += ["share", "share's 95% from", "share's 95% to"]
    rows, shown = [], []
    for step, (values, gain) in enumerate(record.ablation, 1):
        amount = [gain.amount, *(gain.interval or (None, None))]
        share = [gain.share, *(gain.share_interval or (None, None))]
        rows.append([step, values_in_words(values), gain.before, gain.after, *amount, *share])
        shown.append([step, values_in_words(values), gain_in_words(gain)])
    note = "Each step keeps the changes before it, and is measured against the step before."
    sheet = Sheet("ablation", "From the default, change by change", heads, rows, note)
    return sheet._replace(view=sheet._replace(heads=["step", "change", "gain"], rows=shown))


def leader_sheet(record: ScenarioRecord) -> Sheet:
    rows, before = [], dict[str, Any]()
    for runs, values in record.leaders:
        trial = record.trial_of(values)
        changed = {n: v for n, v in values.items() if before.get(n, ...) != v}
        words = "the default" if values == record.default else values_in_words(changed)
        rows.append([runs, trial and trial.number, words])
        before = values
    heads = ["after runs", "trial", "what differs from the leader before"]
    return Sheet("leaders", "The search's leaders", heads, rows)


def trial_sheet(record: ScenarioRecord) -> Sheet:
    names = list(record.identity["space"])
    heads = [_unlike(names, head) for head in ("trial", "estimate", "runs", "bad runs")]
    trials = sorted(record.trials, key=lambda trial: trial.values[0])
    rows, shown = [], []
    for trial in trials:
        estimate = costs_in_words(trial.values[0], trials[-1].values[0])[0]
        counts = [trial.user_attrs.get(key) for key in ("runs", "bad_runs")]
        rows.append([trial.number, trial.values[0], *counts, *map(trial.params.get, names)])
        shown.append([trial.number, estimate, *counts, *(_cell(trial.params, n) for n in names)])
    note = "The runs are those behind the estimate. The best few had more afterwards."
    sheet = Sheet("trials", "Trials, by their estimate", [*heads, *names], rows, note)
    return sheet._replace(view=sheet._replace(rows=shown[:_ROWS_SHOWN]))


def bad_run_sheet(record: ScenarioRecord) -> Sheet:
    heads = ["stage", "instance", "seed", "ending", "reason", "configuration"]
    rows = [
        [stage, name, ran.job.seed, ran.ending, ran.reason, values_in_words(ran.job.configuration)]
        for stage, name, ran in record.named_runs()
        if ran.is_bad
    ]
    note = "The files have each run's seed, configuration and whole reason."
    note += " Reasons are kept only for the first bad runs." * any(not row[4] for row in rows)
    sheet = Sheet("bad-runs", "Runs that failed or timed out", heads, rows, note)
    shown = [[row[0], row[1], row[3], _first_line(str(row[4]))] for row in rows[:_ROWS_SHOWN]]
    view = sheet._replace(heads=["stage", "instance", "ending", "reason"], rows=shown)
    return sheet._replace(view=view)


def _first_line(reason: str) -> str:
    line = reason.strip().partition("\n")[0][:_LONGEST_REASON]
    return line + " …" * (line != reason.strip())


def _cell(values: Mapping[str, Any], name: str) -> str:
    value = values.get(name, "")
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _unlike(names: Sequence[str], head: str) -> str:
    """A parameter may be called as one of our columns is."""
    return _unlike(names, f"{head}_") if head in names else head
