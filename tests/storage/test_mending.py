"""Journals with blank, zero-filled and damaged lines."""

import json
import os
import re
import warnings
from pathlib import Path

import optuna
import pytest
from helpers import history, load, small_study
from optuna.storages.journal import JournalFileBackend

import structopt
from structopt import InputError, RunError, StoredResultsWarning
from structopt.report.dashboard import dashboard_server
from structopt.storage.storage import Storage
from structopt.storage.transfer import copy_studies

FILE = Path("study.journal")


def plain():
    return optuna.storages.JournalStorage(JournalFileBackend(str(FILE.resolve())))


def plain_history(name=None):
    return history(optuna.load_study(study_name=name, storage=plain()))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    file = tmp_path_factory.mktemp("made") / FILE
    small_study(trials=6, storage=file)
    return file.read_bytes().splitlines(keepends=True), history(small_study(trials=9).study)


def at(lines, word, number=0):
    return [k for k, line in enumerate(lines) if word in line][number]


HARMLESS = {
    "a blank last line": lambda own: [*own, b"\n"],
    "a blank first line": lambda own: [b"\r\n", *own],
    "double CRLF": lambda own: [line[:-1] + b"\r\n\r\n" for line in own],
    "a byte-order mark": lambda own: [b"\xef\xbb\xbf", *own, b" \n"],
    "no last newline": lambda own: [b"".join(own[: at(own, b'"op_code":4', -1) + 1])[:-1]],
    "sorted keys": lambda own: [
        json.dumps(json.loads(line), sort_keys=True).encode() + b"\n\n" for line in own
    ],
    "half a last line": lambda own: [*own, own[3][:40]],
}
DAMAGED = {
    "a cut last line": lambda own: [*own, own[3][:40] + b"\n"],
    "zeros at the end": lambda own: [*own, bytes(5000)],
    "zeros before the first line": lambda own: [bytes(64), *own],
    "half a line before a whole one": lambda own: [*own[:7], own[7][:60], *own[7:]],
    "bytes that are no text": lambda own: [*own[:7], b"\xff\xfe\x80\n", *own[7:]],
    "a trial without a value": lambda own: [
        *own,
        re.sub(rb'"value":[^,]+', b'"value":null', own[7]),
    ],
    "other JSON": lambda own: [*own[:2], b"null\n", *own[2:], b"{}\n"],
    "a record without its keys": lambda own: [*own, b'{"op_code":4,"worker_id":"a"}\n'],
}


@pytest.mark.parametrize("form", HARMLESS | DAMAGED)
def test_a_study_resumes_with_every_whole_line_and_optuna_reads_it(made, form, caplog):
    lines, unbroken = made
    FILE.write_bytes(content := b"".join((HARMLESS | DAMAGED)[form](lines)))
    FILE.chmod(0o640)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", StoredResultsWarning)
        assert small_study(trials=9, storage=FILE).reused_trials == 6
    assert plain_history() == unbroken
    assert FILE.stat().st_mode & 0o777 == 0o640
    kept = [file.read_bytes() for file in Path().glob("*.damaged-*")]
    said = [each for each in said if "is damaged in line" in str(each.message)]
    assert (kept, len(said)) == (([content], 1) if form in DAMAGED else ([], 0))
    assert ("no whole record is lost" in caplog.text) == (form in HARMLESS)


def serve():
    with dashboard_server(Storage(FILE), "127.0.0.1", 0):
        pass


USES = {
    "report": lambda: structopt.write_report(FILE, "page.html"),
    "prior": lambda: structopt.read_prior(FILE),
    "dashboard": serve,
    "fetch into": lambda: copy_studies(Storage("other.journal"), Storage(FILE)),
    "fetch from": lambda: copy_studies(Storage(FILE), Storage("other.journal")),
}


@pytest.mark.parametrize("use", USES)
def test_whatever_meets_the_damage_mends_it_and_names_the_line(made, use):
    lines, unbroken = made
    FILE.write_bytes(b"".join([b"\n", *lines[:8], bytes(300) + b"\n", *lines[8:], b"oops\n"]))
    Path("other.journal").write_bytes(b"".join(lines))
    with pytest.warns(StoredResultsWarning, match=f"in line 10, {len(lines) + 3}\\."):
        USES[use]()
    assert plain_history() == unbroken[:6]


@pytest.mark.parametrize(
    ("word", "reused"),
    [(b'"op_code":0', 6), (b'"settings"', 6), (b'"targets"', 6), (b'"op_code":4', 5)],
)
def test_a_study_resumes_whichever_line_has_lost_its_end(made, word, reused):
    lines = list(made[0])
    lines[k] = lines[k := at(lines, word)][:-3] + b"\n"
    FILE.write_bytes(b"".join(lines))
    with pytest.warns(StoredResultsWarning, match=f"line {k + 1}\\."):
        assert small_study(trials=9, storage=FILE).reused_trials == reused
    assert len(plain_history()) == 9


def two_foreign_studies():
    for name, shift in (("first", 0), ("second", 100)):
        study = optuna.create_study(storage=plain(), study_name=name)
        study.optimize(lambda trial, shift=shift: shift + trial.suggest_float("x", 0, 1), 4)
    return FILE.read_bytes().splitlines(keepends=True), *map(plain_history, ("first", "second"))


@pytest.mark.parametrize(
    ("word", "number", "name"), [(b'"op_code":0', 0, "recovered 0"), (b'"op_code":4', 1, "first")]
)
def test_later_lines_stay_with_their_own_study_and_trial(word, number, name):
    lines, first, second = two_foreign_studies()
    lines[at(lines, word, number)] = bytes(90)
    FILE.write_bytes(b"".join(lines))
    with pytest.warns(StoredResultsWarning):
        Storage(FILE)
    assert (plain_history(name), plain_history("second")) == (first, second)


def test_damage_under_a_running_study_is_mended_at_its_next_write():
    study = optuna.create_study(storage=Storage(FILE).optuna)
    with FILE.open("ab") as file:
        file.write(b"oops\n")
    with pytest.warns(StoredResultsWarning, match="line 2"):
        study.optimize(lambda trial: trial.number, 2)
    assert [values for _, _, _, values, _ in plain_history()] == [[0], [1]]


def test_the_dashboard_gets_a_figure_back_that_has_lost_a_piece(made):
    def figures():
        saved = plain().get_study_system_attrs(0)
        return {key: piece for key, piece in saved.items() if "plot_data" in key}

    lines = list(made[0])
    FILE.write_bytes(b"".join(lines))
    whole = figures()
    lines[k] = b"lost\n" + lines[k := at(lines, b"search:0")].replace(b"search:0", b"search:1")
    FILE.write_bytes(b"".join(lines))
    with pytest.warns(StoredResultsWarning):
        serve()
    assert figures() == whole | {"dashboard:plot_data:search:1": ""}


def test_a_journal_that_cannot_be_written_is_read_as_it_would_be_mended(made, monkeypatch):
    FILE.write_bytes(content := b"".join([b"oops\n", *made[0]]))
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.warns(StoredResultsWarning, match="cannot be written"):
        study = load(FILE)
    assert history(study) == made[1][:6]
    with pytest.raises(RunError, match="cannot be written"):
        study.ask()
    assert FILE.read_bytes() == content


def test_other_files_and_a_newer_optunas_records_are_left_alone(made):
    newer = json.dumps({"op_code": 99, "worker_id": ""}).encode() + b"\n"
    for content, error in [
        (b"\nnotes\nabout\n" + made[0][0], InputError),
        (b"".join([*made[0], newer]), RunError),
    ]:
        FILE.write_bytes(content)
        with pytest.raises(error, match=r"not an Optuna journal|newer Optuna"):
            Storage(FILE)
        assert FILE.read_bytes() == content
