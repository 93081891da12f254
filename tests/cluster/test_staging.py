"""What goes into a job's folder, and what is said of the rest."""

from pathlib import Path

import pytest
from helpers import small_study

from structopt.cluster.job_folder import STUDY_FILE
from structopt.cluster.staging import stage
from structopt.tuning.study_file import read_study_file


def staged(files, problem="code/mine.py:f"):
    for name, content in {"mine.py": b"", **files}.items():
        Path("code", name).parent.mkdir(parents=True, exist_ok=True)
        Path("code", name).write_bytes(content)
    Path("job").mkdir()
    return stage({"problem": [problem], "storage": "code/own.journal"}, Path("job"))


@pytest.mark.parametrize(
    ("problem", "place"), [("code/mine.py:f", "job"), ("code_:f", "job/code_")]
)
def test_data_goes_whatever_its_suffix(problem, place, folder, monkeypatch):
    files = {
        "model.toml": b'problem = "heat"\nstorage = "tank"',
        "deep/BROKEN.TOML": b"\xff\x00[",
        "phase.lock": b"0.5",
        "lab.journal": b"Monday: 3 K",
        "closed_source.pyc": b"\x00",
    }
    Path("code_").symlink_to("code")
    monkeypatch.syspath_prepend(folder)
    assert staged(files, problem) == []
    assert {name: Path(place, name).read_bytes() for name in files} == files


def test_all_that_stays_behind_is_named_but_for_clutter_and_the_storage():
    for name in ("own", "other"):
        small_study(trials=1, storage=f"code/{name}.journal")
    Path("code/linked").symlink_to("..")
    Path("code/dangling").symlink_to("nowhere")
    secret = 'storage = "postgresql://me:hunter2@127.0.0.1/db"\n'
    files = {
        "study.toml": secret.encode(),
        "old/wide.toml": f"[broken\n# {secret}".encode("utf-16"),
        ".env": b"",
        "env/pyvenv.cfg": b"",
        "venv/data.csv": b"",
        STUDY_FILE: b"",
    }
    left = staged(files | {"__pycache__/mine.pyc": b"", ".git/HEAD": b""})
    assert dict(entry.removesuffix(")").split(" (") for entry in left) == {
        "study.toml": "it holds a storage's password",
        "old/wide.toml": "it holds a storage's password",
        ".env": "hidden",
        "env": "a virtual environment",
        "venv": "a virtual environment",
        STUDY_FILE: "the job needs that name",
        "other.journal": "another storage",
        "linked": "a link to a folder",
        "dangling": "unreadable",
    }
    shipped = {file.name for file in Path("job").glob("[!.]*")}
    assert shipped == {"mine.py", STUDY_FILE, "structopt-job.journal"}


def test_a_prior_with_a_password_stays_behind():
    left = staged({"next.toml": b'prior = "postgresql://me:secret@127.0.0.1/db#old"'})
    assert left == ["next.toml (it holds a storage's password)"]


def test_a_users_algorithm_goes_with_its_folder():
    Path("code").mkdir()
    Path("job").mkdir()
    for name in ("mine.py", "steps.py"):
        Path("code", name).touch()
    options = {"problem": ["bbob:f1:d2"], "algorithm": "code/mine.py:Mine", "storage": "s.journal"}
    stage(options, Path("job"))
    assert read_study_file(Path("job", STUDY_FILE))["algorithm"] == f"{Path('job/mine.py')}:Mine"
    assert Path("job/steps.py").exists()
