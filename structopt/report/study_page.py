"""The page of one study, or of several."""

from typing import Any

import optuna
from optuna.trial import TrialState

from structopt.errors import InputError, quoted, suggestion
from structopt.report import wording
from structopt.report.page import CodeBlock, Page, Section
from structopt.report.scenario_page import scenario_page, scenarios_overview
from structopt.report.scenario_record import ScenarioRecord
from structopt.report.sheet import Sheet
from structopt.report.study_figures import study_figures
from structopt.samplers.censoring import is_capped
from structopt.storage.storage import Storage
from structopt.storage.stored_study import (
    CAUTIONS,
    VALIDATION,
    has_outdated_runs,
    read_revisions,
    read_settings,
)
from structopt.tuning.configuring.identity import read_identity
from structopt.tuning.validation.study_payback import study_payback
from structopt.tuning.validation.validate import effective_description, rivals

_FIGURES = ("structure", "ert", "median_error", "successes", "runs")
_HEADS = ("structure", *wording.MEASURE_HEADS, "runs")
_MOST_IN_FULL = 4  # studies


def storage_page(storage: Storage, name: str | None) -> tuple[Page, list[int], bool]:
    """Return the page, the engine's revisions behind the studies, and if some are outdated."""
    names = storage.patiently(lambda: optuna.get_all_study_names(storage.optuna))
    if name is not None and name not in names:
        raise InputError(f"{storage.name} has no study {quoted(name)}{suggestion(name, names)}")
    chosen = [name] if name else names
    studies = storage.patiently(lambda: [optuna.Study(each, storage.optuna) for each in chosen])
    ours = storage.patiently(lambda: [s for s in studies if read_settings(s) and _finished(s)])
    scenarios = storage.patiently(lambda: [ScenarioRecord(s) for s in studies if read_identity(s)])
    scenarios = [each for each in scenarios if each.log.searched]
    if not ours and not scenarios:
        raise InputError(f"{storage.name} has no finished trial of structopt tune or configure")
    page = storage.patiently(lambda: _page_of_all(ours, scenarios))
    records = storage.patiently(lambda: [study.user_attrs for study in ours])
    revisions = [revision for record in records for revision in read_revisions(record)]
    return page, revisions, any(map(has_outdated_runs, records))


def _page_of_all(tuned: list[optuna.Study], scenarios: list[ScenarioRecord]) -> Page:
    count = len(tuned) + len(scenarios)
    if count == 1:
        return study_page(tuned[0]) if tuned else scenario_page(scenarios[0])
    if not scenarios:
        return _overview(tuned)
    answer, overview = scenarios_overview(scenarios)
    sections = [overview]
    if tuned:
        others = study_page(tuned[0]) if len(tuned) == 1 else _overview(tuned)
        answer += f" The {'study' if len(tuned) == 1 else 'studies'} of tune: {others.answer}"
        sections += [_in_one_section(others, "1")] if len(tuned) == 1 else others.sections
    for number, record in enumerate(scenarios if count <= _MOST_IN_FULL else [], start=1):
        sections.append(_in_one_section(scenario_page(record), f"scenario-{number}"))
    return Page(f"{count} studies", answer, sections)


def _in_one_section(page: Page, suffix: str) -> Section:
    """The suffix keeps the files of its tables apart from other studies'."""
    parts = [part for section in page.sections for part in section.parts]
    parts = [p._replace(name=f"{p.name}-{suffix}") if isinstance(p, Sheet) else p for p in parts]
    return Section(page.title, [page.answer, *parts])


def _finished(study: optuna.Study) -> list[optuna.trial.FrozenTrial]:
    trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    return sorted((t for t in trials if "structure" in t.user_attrs), key=lambda t: t.values[0])


def _row(figures: dict[str, Any]) -> list[Any]:
    return [figures.get(key) for key in _FIGURES]


def study_page(study: optuna.Study) -> Page:
    attributes, trials = study.user_attrs, _finished(study)
    settings, pick = attributes["settings"], attributes.get(VALIDATION)
    problems = wording.problems_in_words(settings)
    rows = [["best in the search", *_row(trials[0].user_attrs)]]
    result: list[Any] = [f"Caution: {text}" for text in attributes.get(CAUTIONS, [])]
    if pick is None:
        answer = f"On {problems}, {rows[0][1]} leads, but it has not been checked on fresh runs."
    else:
        answer = f"For {problems}, the pick is {effective_description(pick)}. {pick['verdict']}"
        rows.append([f"the pick, on fresh runs of {pick['problems']}", *_row(pick)])
        rows += [[f"{name}, on the same runs", *_row(pick[k])] for k, name in rivals(pick).items()]
        result.append(CodeBlock(pick["usage"]))
    note = "The best of many noisy scores is lucky; trust the fresh runs."
    result.append(Sheet("result", "Result", ["measured", *_HEADS], rows, note))
    result.append(study_payback(attributes, trials).words())
    figures = study_figures(
        study.get_trials(deepcopy=False), attributes, (study.metric_names or ["score"])[0]
    )
    effects: list[Any] = [figures.pop("module-effects")] if "module-effects" in figures else []
    if effects and pick and (idle := pick.get("idle_modules")):
        effects.append(f"Whatever other trials show, the pick owes nothing to {', '.join(idle)}.")
    search = [figures.pop(key) for key in ("search", "mutation-rate") if key in figures]
    how = f"{wording.settings_in_words(settings, len(trials))}."
    firsts = [trial for trial in trials if trial.user_attrs.get("new_runs")]
    sections = [
        Section("The answer", result),
        Section("Convergence", list(figures.values())),
        Section("Modules", effects),
        Section("The search", [how, *search, _trial_sheet(firsts)]),
    ]
    return Page(f"Study {study.study_name}", answer, sections)


def _trial_sheet(trials: list[optuna.trial.FrozenTrial]) -> Sheet:
    heads, note = ["trial", *_HEADS, "score"], ""
    rows = [[t.number, *_row(t.user_attrs), None if is_capped(t) else t.value] for t in trials]
    if any(map(is_capped, trials)):
        heads.append("capped: score at least")
        note = "A capped trial has no score, only a lower bound for the runs that it began."
        for row, trial in zip(rows, trials, strict=True):
            row.append(trial.value if is_capped(trial) else None)
    return Sheet("trials", "Trials without repeats", heads, rows, note)


def _overview(studies: list[optuna.Study]) -> Page:
    picks = [s.user_attrs.get(VALIDATION) or _finished(s)[0].user_attrs for s in studies]
    speedups = {"speedup": ["speed-up", "95% from", "95% to"]}
    if with_standard := [pick for pick in picks if "standard" in pick]:
        first = ["speed-up over standard", "its 95% from", "its 95% to"]
        speedups = {"speedup_over_standard": first} | speedups
    if any("auto" in pick for pick in picks):
        speedups["speedup_over_auto"] = ["speed-up over auto", "auto's 95% from", "auto's 95% to"]
    if with_default := [pick for pick in picks if "default" in pick]:
        ends = ["default's 95% from", "default's 95% to"]
        speedups["speedup_over_default"] = ["speed-up over its default", *ends]
    rows = [[study.study_name, *_row(pick)] for study, pick in zip(studies, picks, strict=True)]
    heads = ["study", *_HEADS]
    for key, own_heads in speedups.items():
        heads += own_heads
        for row, pick in zip(rows, picks, strict=True):
            row += [pick.get(key), *(pick.get(f"{key}_interval") or (None, None))]
    heads += ["evaluations spent", "solves until it pays"]
    for row, study in zip(rows, studies, strict=True):
        paid = study_payback(study.user_attrs, _finished(study))
        saving = paid.savings.get("auto") or paid.savings.get("standard")
        row += [paid.cost, saving.solves if saving and saving.outcome == "pays" else None]
    note = "Fresh runs, where a study was validated. --name gives one study's own page."
    note += ' Payback is against "auto" where that ran, or else the standard; if it is established.'
    sections = [Section("Studies", [Sheet("studies", "Picks", heads, rows, note)])]
    for number, study in enumerate(studies if len(studies) <= _MOST_IN_FULL else [], start=1):
        sections.append(_in_one_section(study_page(study), str(number)))
    better = sum(pick.get("significant", False) for pick in picks)
    answer = (
        f"In {better} of {len(studies)} studies the pick is significantly better than the baseline."
    )
    if with_standard:
        gains = sum(pick["significant_over_standard"] for pick in with_standard)
        rest = "; in the others tuning gained nothing" if gains < len(with_standard) else ""
        lead = f"In {gains} of {len(with_standard)} studies the pick significantly beats"
        answer = f"{lead} standard CMA-ES{rest}. {answer}"
    if with_default:
        gains = sum(pick["significant_over_default"] for pick in with_default)
        lead = f"In {gains} of {len(with_default)} studies of your own algorithm"
        answer = f"{lead} the pick significantly beats its default. {answer}"
    if doubted := sum(CAUTIONS in study.user_attrs for study in studies):
        answer += f" There are cautions about {doubted} of them, on their own pages."
    return Page(f"{len(studies)} studies", answer, sections)
