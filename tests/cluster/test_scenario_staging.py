"""A scenario's job needs nothing from home, and is the same study there."""

import contextlib
import sys
from pathlib import Path

import pytest
from helpers import program

import structopt
from structopt.cluster import job_folder
from structopt.cluster.scenario_staging import stage_scenario
from structopt.storage.storage import Storage
from structopt.storage.transfer import copy_studies

NAMES = ["a  b.txt", "it's.txt", 'say "é".txt', "$x #1 \\.txt"]
CODE = """
import pathlib, structopt

def run(configuration, instance, seed):
    return configuration["x"] + int(pathlib.Path(instance).read_text())

data = pathlib.Path(__file__).parent.parent / "data"
scenario = structopt.Scenario(run, {"x": structopt.Number(0.0, 1.0)}, train=data)
"""
SPACE = 'space = "HOME/spaces/parameters.txt"\n'
IRACE = 'parameterFile = "HOME/spaces/parameters.txt"\ntargetRunner = "../bin/target-runner"\n'
ARGUMENTS = '"1", "1", "{seed}", "{instance}", "{x}"'
FORMS = {
    "function": ("s.toml", SPACE + 'target = "mine.py:run"\ntrain = "../data"'),
    "list file": ("s.toml", SPACE + 'target = "mine.py:run"\ntrain = "list.txt"\ntest = "linked"'),
    "program": (
        "s.toml",
        f"""{SPACE}train = ["HOME/data/it's.txt", ".hidden"]
        [target]
        arguments = ["HOME/bin/solver", {ARGUMENTS}]
        template = "../deck"
        files = ["HOME/bin"]""",
    ),
    "script": (
        "s.toml",
        f"{SPACE}train = '../data'\ntarget = ['{sys.executable}', '../bin/solver', {ARGUMENTS}]",
    ),
    "code": ("mine.py:scenario", None),
    "code in a file": ("s.toml", 'scenario = "mine.py:scenario"'),
    "irace": ("scenario.txt", IRACE + 'trainInstancesDir = "HOME/data"\ndeterministic = TRUE'),
    "irace with words": (
        "scenario.txt",
        IRACE + 'trainInstancesFile = "words.txt"\nexecDir = ".."',
    ),
    "irace in a file": ("s.toml", 'scenario = "../other/tune.R"'),
}


@pytest.fixture
def home(folder):
    home = folder / "venv" / "Ann's home"
    files = {
        **{f"data/{name}": str(k) for k, name in enumerate(NAMES)},
        "spaces/parameters.txt": 'x "--x " r (0, 1)\n',
        "deck": "",
        "bin/offset": "1",
        "other/tune.R": IRACE + 'instances = c("../data/a  b.txt", "./.hidden")',
        "study/mine.py": CODE,
        "study/.hidden": "5",
        "study/list.txt": "HOME/data/it's.txt\n../data/a  b.txt",
        "study/words.txt": "data/a  b.txt --label 'x y'\nHOME/data/it's.txt",
    }
    for name, text in files.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text.replace("HOME", str(home)), encoding="utf-8")
    (home / "study/linked").symlink_to("../data")
    cost = "float(sys.argv[-1]) + int(open(sys.argv[4]).read())"
    program(home / "bin/solver", f"print({cost})")
    program(
        home / "bin/target-runner", f"print({cost} + int(open(sys.path[0] + '/offset').read()))"
    )
    return home


def staged(home, name, text):
    if text is not None:
        (home / "study" / name).write_text(text.replace("HOME", str(home)))
    Path("job").mkdir()
    given = {"storage": "home.journal", "max_runs": 8, "validation_runs": 0}
    return stage_scenario(str(home / "study" / name), given, Path("job").absolute()), given


@pytest.mark.parametrize("form", FORMS)
def test_the_job_runs_without_its_home_and_home_then_repeats_no_run(home, folder, form):
    (start, study_file, _), given = staged(home, *FORMS[form])
    home.rename("away")
    with contextlib.chdir(Path("job").rename("node") / start):
        there = structopt.configure(study_file)
    assert (there.runs > 0, there.bad_runs) == (True, 0)
    assert not list(Path("node").rglob("venv"))  # which Ray would drop

    Path("away").rename(home)
    [journal] = Path("node").rglob(job_folder.JOURNAL)
    with Storage(journal) as theirs, Storage("home.journal") as ours:
        copy_studies(theirs, ours)
    here = structopt.configure(str(home / "study" / FORMS[form][0]), **given)
    assert (here.study.study_name, here.runs) == (there.study.study_name, there.runs)
    assert here.reused_runs == there.runs


def test_what_the_scenario_names_is_not_said_to_stay_behind(home):
    assert staged(home, *FORMS["list file"])[0].left_behind == [".hidden (hidden)"]


def test_a_target_that_only_the_cluster_can_import_goes_with_its_instances(home):
    (home / "study/mine.py").write_text("import only_on_the_cluster")
    staged(home, *FORMS["function"])
    assert {*NAMES, "mine.py"} <= {file.name for file in Path("job").rglob("*")}


def test_an_argument_with_the_folders_full_path_is_refused(home):
    target = f'target = ["../bin/solver", "HOME/study/list.txt", {ARGUMENTS}]\ntrain = "../data"'
    with pytest.raises(structopt.InputError, match=r"another path, so leave .* out"):
        staged(home, "s.toml", SPACE + target)


def test_too_many_bytes_of_instances_are_refused(home, monkeypatch):
    monkeypatch.setattr(job_folder, "MAX_BYTES", 5000)
    (home / "data/large").write_text("1" * 5001)
    with pytest.raises(structopt.InputError, match="large, the study's files exceed"):
        staged(home, *FORMS["irace"])
