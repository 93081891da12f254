"""The page of one study, or of several."""

from typing import Any

import optuna
from optuna.trial import TrialState

from structopt.errors import InputError, quoted, suggestion
from structopt.report import wording
from structopt.report.engine_note import with_engine_note
from structopt.report.page import Code, Page, Section
from structopt.report.sheet import Sheet
from structopt.report.study_figures import study_figures
from structopt.storage.storage import Storage
from structopt.storage.stored_study import VALIDATION, read_revisions, read_settings

_FIGURES = ("structure", "ert", "median_error", "successes", "runs")
_HEADS = ("structure", *wording.MEASURE_HEADS, "runs")
_MOST_IN_FULL = 4  # studies


def storage_page(storage: Storage, name: str | None) -> Page:
    names = storage.patiently(lambda: optuna.get_all_study_names(storage.optuna))
    if name is not None and name not in names:
        raise InputError(f"{storage.name} has no study {quoted(name)}{suggestion(name, names)}")
    chosen = [name] if name else names
    studies = storage.patiently(lambda: [optuna.Study(each, storage.optuna) for each in chosen])
    ours = storage.patiently(lambda: [s for s in studies if read_settings(s) and _finished(s)])
    if not ours:
        raise InputError(f"{storage.name} has no finished trial of structopt tune")
    page = storage.patiently(lambda: study_page(ours[0]) if len(ours) == 1 else _overview(ours))
    revisions = storage.patiently(lambda: [r for s in ours for r in read_revisions(s.user_attrs)])
    return with_engine_note(page, revisions)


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
    result: list[Any] = []
    if pick is None:
        answer = f"On {problems}, {rows[0][1]} leads, but it has not been checked on fresh runs."
    else:
        answer = f"For {problems}, the pick is {pick['description']}. {pick['verdict']}"
        rows.append([f"the pick, on fresh runs of {pick['problems']}", *_row(pick)])
        rows.append([f"{pick['baseline_description']}, on the same runs", *_row(pick["baseline"])])
        result.append(Code(pick["usage"]))
    note = "The best of many noisy scores is lucky; trust the fresh runs."
    result.append(Sheet("result", "Result", ["measured", *_HEADS], rows, note))
    figures = study_figures(
        study.get_trials(deepcopy=False), attributes, (study.metric_names or ["score"])[0]
    )
    effects = [figures.pop("module-effects")] if "module-effects" in figures else []
    search = [figures.pop(key) for key in ("search", "mutation-rate") if key in figures]
    firsts = [trial for trial in trials if trial.user_attrs.get("new_runs")]
    every = [[trial.number, *_row(trial.user_attrs), trial.value] for trial in firsts]
    sections = [
        Section("The answer", result),
        Section("Convergence", list(figures.values())),
        Section("Modules", effects),
        Section(
            "The search",
            [
                f"{wording.settings_in_words(settings, len(trials))}.",
                *search,
                Sheet("trials", "Trials without repeats", ["trial", *_HEADS, "score"], every),
            ],
        ),
    ]
    return Page(f"Study {study.study_name}", answer, sections)


def _overview(studies: list[optuna.Study]) -> Page:
    rows, better = [], 0
    for study in studies:
        pick = study.user_attrs.get(VALIDATION) or _finished(study)[0].user_attrs
        interval = pick.get("speedup_interval") or (None, None)
        rows.append([study.study_name, *_row(pick), pick.get("speedup"), *interval])
        better += pick.get("significant", False)
    heads = ["study", *_HEADS, "speed-up", "95% from", "95% to"]
    note = "Fresh runs, where a study was validated. --name gives one study's own page."
    sections = [Section("Studies", [Sheet("studies", "Picks", heads, rows, note)])]
    for number, study in enumerate(studies if len(studies) <= _MOST_IN_FULL else [], start=1):
        page = study_page(study)
        parts = [part for section in page.sections for part in section.parts]
        parts = [
            p._replace(name=f"{p.name}-{number}") if isinstance(p, Sheet) else p for p in parts
        ]
        sections.append(Section(page.title, [page.answer, *parts]))
    answer = (
        f"In {better} of {len(studies)} studies the pick is significantly better than the baseline."
    )
    return Page(f"{len(studies)} studies", answer, sections)
