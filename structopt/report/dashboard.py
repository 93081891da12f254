"""What makes a study explain itself in optuna-dashboard, and serving that dashboard."""

import contextlib
import functools
import hashlib
import itertools
import json
import re
import socketserver
from collections.abc import Iterator
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import optuna
from optuna.study._frozen import FrozenStudy

from structopt.errors import InputError, RunError
from structopt.report import wording
from structopt.report.scenario_note import NO_ANSWER_YET, scenario_note
from structopt.report.scenario_record import (
    ScenarioRecord,
    current_answer,
    remember_instances,
    system_attributes,
)
from structopt.report.wording import as_markdown
from structopt.scenarios.scenario import Scenario
from structopt.storage.storage import Storage
from structopt.storage.stored_study import CAUTIONS, SETTINGS
from structopt.tuning.configuring.identity import SCENARIO, read_identity
from structopt.tuning.configuring.run_log import RunLog
from structopt.tuning.configuring.study import Watcher
from structopt.tuning.validation.payback import Payback
from structopt.tuning.validation.study_payback import study_payback
from structopt.tuning.validation.validate import effective_description, rivals

_ANNOTATED = "structopt:annotated"
_OF_PIECE = re.compile(r"dashboard:(note_str|plot_data:.*):\d+")
_PIECE = 2045  # characters
_NOTE, _NOTE_VERSION = "dashboard:note_str:", "dashboard:note_ver"
_FIGURE = "dashboard:plot_data:"
_OUR_NOTE = "structopt:note:"  # as it was written, to tell it from what the user added


def annotate(storage: Storage, study: optuna.Study) -> None:
    """Save the note and the figures, unless they are up to date: the user may have edited them."""
    trials = storage.patiently(lambda: study.get_trials(deepcopy=False))
    attributes = storage.patiently(lambda: study.user_attrs)
    state = [len(trials), attributes.get("validation", {}).get("of")]
    saved = storage.patiently(lambda: storage.optuna.get_study_system_attrs(study._study_id))
    is_current, broken = saved.get(_ANNOTATED) == state, _broken(saved)
    if is_current and not broken:
        return
    from structopt.report.study_figures import study_figures

    text = note(attributes, len(trials), study_payback(attributes, trials))
    if not is_current or _NOTE in broken:
        storage.patiently(lambda: save_note(study, text))
    metric = storage.patiently(lambda: study.metric_names or ["score"])[0]
    for name, figure in study_figures(trials, attributes, metric).items():
        storage.patiently(functools.partial(save_figure, study, name, figure.to_json()))
    storage.patiently(
        lambda: storage.optuna.set_study_system_attr(study._study_id, _ANNOTATED, state)
    )


def annotate_scenario(
    storage: Storage, study: optuna.Study, scenario: Scenario | None = None
) -> None:
    """Save the note and the figures, unless they are up to date.

    The `scenario` that has just been configured gives the names of its instances.
    """
    if scenario is not None:
        storage.patiently(lambda: remember_instances(study, scenario))
    saved = storage.patiently(lambda: system_attributes(study))
    state = _state(storage.patiently(lambda: study.user_attrs), saved)
    if saved.get(_ANNOTATED) == state and not _broken(saved):
        return
    from structopt.report.scenario_figures import dashboard_figures

    record = storage.patiently(lambda: ScenarioRecord(study))
    storage.patiently(lambda: _save(study, scenario_note(record), dashboard_figures(record), state))


def withdrawing_old_answers(storage: Storage, progress: Watcher | None) -> Watcher:
    """Return a watcher that takes an outdated verdict off the dashboard, at the first new run.

    A study that is killed could not do so later.
    """

    @functools.cache
    def withdraw() -> None:
        for each in storage.patiently(storage.optuna.get_all_studies):
            saved = each.system_attrs
            shows_answer = _OUR_NOTE + "0" in saved and saved.get(_ANNOTATED, [0, None])[1]
            if shows_answer and current_answer(each.user_attrs, RunLog(saved)) is None:
                study = optuna.Study(each.study_name, storage.optuna)
                storage.patiently(functools.partial(_save, study, NO_ANSWER_YET, {}, [None, None]))

    def watch(stage: str, runs: int, most: int | None) -> None:
        withdraw()
        if progress is not None:
            progress(stage, runs, most)

    return watch


def _state(attributes: dict[str, Any], saved: dict[str, Any]) -> list[Any]:
    """Return what the annotation shows: so many runs, and the digest of an answer or None."""
    answer = current_answer(attributes, log := RunLog(saved))
    digest = answer and hashlib.sha256(json.dumps(answer, sort_keys=True).encode()).hexdigest()
    return [len(log), digest]


def _save(study: optuna.Study, text: str, figures: dict[str, Any], state: list[Any]) -> None:
    from structopt.report.scenario_figures import DASHBOARD_FIGURES, placeholder

    saved = system_attributes(study)
    present = "" if _NOTE in _broken(saved) else _joined(saved, _NOTE)
    save_note(study, _with_additions(text, _joined(saved, _OUR_NOTE), present))
    _save_in_pieces(study, _OUR_NOTE, text)
    for name in DASHBOARD_FIGURES:
        # A figure cannot be deleted, and the dashboard fails on an empty one.
        if name in figures or any(key.startswith(f"{_FIGURE}{name}:") for key in saved):
            save_figure(study, name, json.dumps(figures.get(name) or placeholder(name)))
    study._storage.set_study_system_attr(study._study_id, _ANNOTATED, state)


def _joined(saved: dict[str, Any], prefix: str) -> str:
    numbers = sorted(int(key.removeprefix(prefix)) for key in saved if key.startswith(prefix))
    return "".join(saved[f"{prefix}{number}"] for number in numbers)


def _with_additions(new: str, old: str, present: str) -> str:
    """Return our `new` note, with what the user has added to the `old` one."""
    if old and old in present:
        return present.replace(old, new, 1)
    ours = {*old.splitlines(), *new.splitlines()} - {""}
    added = "\n".join(line for line in present.splitlines() if line not in ours).strip("\n")
    return f"{new}\n\n" + re.sub(r"\n{3,}", "\n\n", added) if added.strip() else new


def _broken(saved: dict[str, Any]) -> set[str]:
    """Return what lacks a piece, as after damage to a journal. The dashboard would fail on it."""
    broken = set()
    for prefix in {key.rstrip("0123456789") for key in saved if _OF_PIECE.fullmatch(key)}:
        count = sum(key.startswith(prefix) for key in saved)
        try:
            text = "".join(saved[f"{prefix}{number}"] for number in range(count))
            if prefix != _NOTE:
                json.loads(text)
        except (KeyError, ValueError):
            broken.add(prefix)
    return broken


def note(attributes: dict[str, Any], trials: int, payback: Payback | None = None) -> str:
    settings, pick = attributes["settings"], attributes.get("validation")
    lines = [f"## {as_markdown(wording.problems_in_words(settings))}", ""]
    if pick:
        rows = [
            ["On fresh runs", *wording.MEASURE_HEADS],
            ["---"] * 4,
            ["The pick", *wording.measure_cells(pick)],
            *(
                [as_markdown(name), *wording.measure_cells(pick[k])]
                for k, name in rivals(pick).items()
            ),
        ]
        lines += [
            f"**{as_markdown(effective_description(pick))}** ({as_markdown(pick['structure'])})",
            "",
        ]
        lines += [as_markdown(pick["verdict"]), ""]
        lines += [f"| {' | '.join(row)} |" for row in rows]
        lines += ["", f"    {' '.join(pick['usage'].split())}", ""]
    if payback is not None:
        lines += [as_markdown(payback.words()), ""]
    for caution in attributes.get(CAUTIONS, []):
        lines += [f"**Caution:** {as_markdown(caution)}", ""]
    return "\n".join(
        [*lines, f"The search: {as_markdown(wording.settings_in_words(settings, trials))}."]
    )


def save_note(study: optuna.Study, text: str) -> None:
    storage, study_id = study._storage, study._study_id
    version = storage.get_study_system_attrs(study_id).get(_NOTE_VERSION, 0)
    storage.set_study_system_attr(study_id, _NOTE_VERSION, version + 1)
    _save_in_pieces(study, _NOTE, text)


def save_figure(study: optuna.Study, name: str, as_json: str) -> None:
    _save_in_pieces(study, f"{_FIGURE}{name}:", as_json)


def _save_in_pieces(study: optuna.Study, prefix: str, text: str) -> None:
    """Store it as optuna-dashboard does: in pieces, among the study's system attributes.

    Its own functions for this take a second and 100 MB to import, where scikit-learn is installed.
    An attribute cannot be deleted, so what a longer text left over is emptied.
    """
    storage, study_id = study._storage, study._study_id
    old = [key for key in storage.get_study_system_attrs(study_id) if key.startswith(prefix)]
    pieces = [text[start : start + _PIECE] for start in range(0, len(text), _PIECE)]
    reach = range(max((int(key.removeprefix(prefix)) + 1 for key in old), default=0))
    for number, (piece, _) in enumerate(itertools.zip_longest(pieces, reach, fillvalue="")):
        storage.set_study_system_attr(study_id, f"{prefix}{number}", piece)


class _Server(socketserver.ThreadingMixIn, WSGIServer):
    daemon_threads = True

    def server_bind(self) -> None:
        # HTTPServer's own would ask the DNS for this machine's name.
        socketserver.TCPServer.server_bind(self)
        self.server_name, self.server_port = self.socket.getsockname()[:2]
        self.setup_environ()


class _QuietHandler(WSGIRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        pass


def _catch_up(storage: Storage, frozen: FrozenStudy) -> None:
    """Annotate a scenario's study that was interrupted, or whose journal was damaged."""
    saved, study = frozen.system_attrs, optuna.Study(frozen.study_name, storage.optuna)
    if read_identity(study) and (
        saved.get(_ANNOTATED) != _state(frozen.user_attrs, saved) or _broken(saved)
    ):
        with storage.sole_driver(frozen.study_name):
            annotate_scenario(storage, study)


@contextlib.contextmanager
def dashboard_server(storage: Storage, host: str, port: int) -> Iterator[WSGIServer]:
    from optuna_dashboard import wsgi

    for study in storage.patiently(storage.optuna.get_all_studies):
        if SETTINGS in study.user_attrs and _broken(study.system_attrs):
            with contextlib.suppress(RunError):  # it may be read-only
                annotate(storage, optuna.Study(study.study_name, storage.optuna))
        elif SCENARIO in study.user_attrs:
            with contextlib.suppress(RunError, InputError):  # read-only, or still running
                _catch_up(storage, study)
    try:
        server = make_server(host, port, wsgi(storage.optuna), _Server, _QuietHandler)
    except OSError as error:
        raise RunError(f"cannot listen on {host}:{port} ({error}); choose another --port") from None
    with server:
        yield server
