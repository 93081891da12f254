"""A note and figures as optuna-dashboard stores them: in pieces, among a study's system attributes.

Its own functions for this take a second and 100 MB to import, where scikit-learn is installed.
"""

import itertools

import optuna

_PIECE = 2045  # characters
_NOTE_VERSION = "dashboard:note_ver"


def save_note(study: optuna.Study, text: str) -> None:
    storage, study_id = study._storage, study._study_id
    version = storage.get_study_system_attrs(study_id).get(_NOTE_VERSION, 0)
    storage.set_study_system_attr(study_id, _NOTE_VERSION, version + 1)
    _save_in_pieces(study, "dashboard:note_str:", text)


def save_figure(study: optuna.Study, name: str, as_json: str) -> None:
    _save_in_pieces(study, f"dashboard:plot_data:{name}:", as_json)


def _save_in_pieces(study: optuna.Study, prefix: str, text: str) -> None:
    """An attribute cannot be deleted, so what a longer text left over is emptied."""
    storage, study_id = study._storage, study._study_id
    old = [key for key in storage.get_study_system_attrs(study_id) if key.startswith(prefix)]
    pieces = [text[start : start + _PIECE] for start in range(0, len(text), _PIECE)]
    for number, (piece, _) in enumerate(itertools.zip_longest(pieces, old, fillvalue="")):
        storage.set_study_system_attr(study_id, f"{prefix}{number}", piece)
