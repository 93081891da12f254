"""What makes a study explain itself in optuna-dashboard, and serving that dashboard."""

import contextlib
import functools
import itertools
import json
import re
import socketserver
from collections.abc import Iterator
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import optuna

from structopt.errors import RunError
from structopt.report import wording
from structopt.storage.storage import Storage
from structopt.storage.stored_study import CAUTIONS, SETTINGS
from structopt.tuning.validation.payback import Payback
from structopt.tuning.validation.study_payback import study_payback
from structopt.tuning.validation.validate import effective_description, rivals

_ANNOTATED = "structopt:annotated"
_OF_PIECE = re.compile(r"dashboard:(note_str|plot_data:.*):\d+")
_PIECE = 2045  # characters
_NOTE, _NOTE_VERSION = "dashboard:note_str:", "dashboard:note_ver"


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
    lines = [f"## {_plain(wording.problems_in_words(settings))}", ""]
    if pick:
        rows = [
            ["On fresh runs", *wording.MEASURE_HEADS],
            ["---"] * 4,
            ["The pick", *wording.measure_cells(pick)],
            *([_plain(name), *wording.measure_cells(pick[k])] for k, name in rivals(pick).items()),
        ]
        lines += [f"**{_plain(effective_description(pick))}** ({_plain(pick['structure'])})", ""]
        lines += [_plain(pick["verdict"]), ""]
        lines += [f"| {' | '.join(row)} |" for row in rows]
        lines += ["", f"    {' '.join(pick['usage'].split())}", ""]
    if payback is not None:
        lines += [_plain(payback.words()), ""]
    for caution in attributes.get(CAUTIONS, []):
        lines += [f"**Caution:** {_plain(caution)}", ""]
    return "\n".join(
        [*lines, f"The search: {_plain(wording.settings_in_words(settings, trials))}."]
    )


def _plain(text: str) -> str:
    """Return Markdown that shows this text as it is."""
    return re.sub(r"([\\`*_{}\[\]<>#|!~&$])", r"\\\1", " ".join(text.split()))


def save_note(study: optuna.Study, text: str) -> None:
    storage, study_id = study._storage, study._study_id
    version = storage.get_study_system_attrs(study_id).get(_NOTE_VERSION, 0)
    storage.set_study_system_attr(study_id, _NOTE_VERSION, version + 1)
    _save_in_pieces(study, _NOTE, text)


def save_figure(study: optuna.Study, name: str, as_json: str) -> None:
    _save_in_pieces(study, f"dashboard:plot_data:{name}:", as_json)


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


@contextlib.contextmanager
def dashboard_server(storage: Storage, host: str, port: int) -> Iterator[WSGIServer]:
    from optuna_dashboard import wsgi

    for study in storage.patiently(storage.optuna.get_all_studies):
        if SETTINGS in study.user_attrs and _broken(study.system_attrs):
            with contextlib.suppress(RunError):  # it may be read-only
                annotate(storage, optuna.Study(study.study_name, storage.optuna))
    try:
        server = make_server(host, port, wsgi(storage.optuna), _Server, _QuietHandler)
    except OSError as error:
        raise RunError(f"cannot listen on {host}:{port} ({error}); choose another --port") from None
    with server:
        yield server
