"""A scenario's study file, and telling a scenario from a problem."""

import codecs
import inspect
import sys
from pathlib import Path

import pytest
from helpers import ROOT, load, program

import structopt
from structopt import Choice, Number
from structopt.tuning.configuring import study_file
from structopt.tuning.configuring.request import is_scenario, read_scenario

CODE = """
import structopt

def run(configuration, instance, seed):
    return (configuration["x"] - 0.25) ** 2

scenario = structopt.Scenario(run, {"x": structopt.Number(0.0, 1.0)})
problem = structopt.Problem(sum, [(0, 1)])
"""
HEAD = 'target = "mine.py:run"\n'
SPACE = "[space]\nx = { low = 0.0, high = 1.0 }\n"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


@pytest.fixture(autouse=True)
def project(folder):
    write({"deep/mine.py": CODE, "deep/parameters.txt": 'x "--x " r (0, 1)\n'})
    write({"deep/in/a 1.txt": "1", "deep/in/it's.txt": "2", "deep/list.txt": "in/it's.txt\n"})
    write({"deep/scenario.txt": 'trainInstancesDir = "in"\nmaxExperiments = 30\nseed = 4\n'})
    program("deep/target-runner", "print(sys.argv[-1])")
    return folder / "deep"


def read(text):
    write({"deep/s.toml": text})
    return read_scenario("deep/s.toml")


def test_every_argument_is_a_key():
    def arguments(kind):
        return set(inspect.signature(kind).parameters)

    assert arguments(structopt.Scenario) <= study_file._KINDS.keys()
    assert arguments(structopt.Command) == study_file._COMMAND.keys()
    assert arguments(Number) == study_file._NUMBER.keys()
    assert arguments(Choice) == study_file._CHOICE.keys()


def test_the_keys_make_the_scenario_and_the_options(project):
    scenario, options = read(
        HEAD
        + """
        train = "in"
        test = "list.txt"
        cost = "time"
        cutoff = "2m"
        penalty = 2
        deterministic = true
        forbidden = ["n > 8", { kind = "b", n = 1 }]
        default = { x = 0.5, n = 2 }
        start = [{ kind = "b" }]
        Max-Runs = 40
        name = "mine"
        [space]
        x = { low = 0.01, high = 1, log = true, digits = 2, when = "kind == 'a'" }
        n = { low = 1, high = 9, switch = "-n" }
        kind = { options = ["a", "b"], ordered = true }
        """
    )
    assert scenario.space.declared == {
        "x": Number(0.01, 1.0, log=True, digits=2, when="kind == 'a'"),
        "n": Number(1, 9, switch="-n"),
        "kind": Choice(["a", "b"], ordered=True),
    }
    assert scenario.train == (str(project / "in/a 1.txt"), str(project / "in/it's.txt"))
    assert scenario.test == scenario.train[1:]
    assert (scenario.cutoff, scenario.penalty, scenario.deterministic) == (120, 2, True)
    assert dict(scenario.start[0]) == {"n": 2, "kind": "b"}
    forbidden = [scenario.space.is_forbidden({"kind": "b", "n": n}) for n in (1, 2, 9)]
    assert forbidden == [True, False, True]
    assert options == {"max_runs": 40, "name": "mine", "storage": str(Path("deep/s.journal"))}


def test_a_list_has_files_or_anything_and_a_likely_typo_is_said(cli, project):
    scenario, _ = read(HEAD + 'train = ["in/a 1.txt", 7, { size = 3 }, "in/gone"]\n' + SPACE)
    assert scenario.train == (str(project / "in/a 1.txt"), 7, {"size": 3}, "in/gone")
    assert (
        "'in/gone' in train is not a file" in cli("configure", "deep/s.toml", "--max-runs", 4).err
    )


@pytest.mark.parametrize(
    "target",
    [
        '["./solve", "{instance}", "{x}"]',
        f"['{sys.executable}', '-S', 'solve', '{{instance}}', '{{x}}']",
        '{ arguments = ["./solve", "{instance}"], template = "deck", pattern = "cost" }',
    ],
    ids=["program", "script", "table"],
)
def test_a_program_and_its_files_are_found_from_the_study_file(folder, target):
    body = "print('cost', float((sys.argv[2:] or [input()])[0]) + int(open(sys.argv[1]).read()))"
    program("deep/solve", body)
    write({"deep/deck": "{x}\n"})
    read(f'target = {target}\nspace = "parameters.txt"\ntrain = "list.txt"\nmax_runs = 6\n')
    result = structopt.configure(Path("deep/s.toml"))
    assert (result.runs, result.bad_runs, Path.cwd()) == (6, 0, folder)
    assert load("deep/s.journal").study_name == result.study.study_name


def test_a_scenario_file_stands_for_the_description_and_the_later_option_wins(cli, project):
    scenario, options = read('scenario = "scenario.txt"\nmax_runs = 12\n')
    assert (options["max_runs"], options["seed"], scenario.target.folder) == (12, 4, project)
    assert cli("configure", "deep/s.toml", "--max-runs", 5, "--json").json["runs"] == 5
    assert read('scenario = "mine.py:scenario"')[0].name == "run"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "trian = 1\n" + SPACE, ["'trian'", "did you mean 'train'"]),
        (HEAD + "train = 5\n" + SPACE, ["train must be a folder"]),
        (HEAD + 'train = "gone"\n' + SPACE, ["s.toml", "gone"]),
        (HEAD + 'train = ""\n' + SPACE, ["train is empty"]),
        (HEAD + "max_runs = 0\n" + SPACE, ["max_runs", "from 1"]),
        (HEAD + 'sampler = "os:system"\n' + SPACE, ["sampler", "runs no code"]),
        (HEAD + "default = { y = 1 }\n" + SPACE, ["s.toml", "'y', which is no parameter"]),
        (HEAD, ["needs the key space"]),
        (SPACE, ["needs the key target"]),
        (HEAD + SPACE + "max_runs = 9", ["max_runs belongs above [space]"]),
        (HEAD + SPACE + "y = [0, 1]", ["'y'", "low = 0.0", "options"]),
        (HEAD + SPACE + "y = { low = 0 }", ["'y'", "give low and high"]),
        (HEAD + SPACE + 'y = { low = "0", high = 1 }', ["'y'", "low must be a number"]),
        (HEAD + SPACE + "y = { options = [1, 2], log = true }", ["log does not go with options"]),
        (HEAD + SPACE + "y = { option = [1, 2] }", ["did you mean 'options'"]),
        ('target = "./solve {x}"\n' + SPACE, ["target must name", "or be a list"]),
        ('target = "gone.py:run"\n' + SPACE, ["gone.py", "does not exist"]),
        ('target = ["./gone", "{x}"]\n' + SPACE, ["no program './gone'"]),
        ('target = { pattern = "x" }\n' + SPACE, ["target needs arguments"]),
        ('scenario = "scenario.txt"\ncutoff = 1', ["set cutoff in scenario.txt"]),
        ('scenario = "s.toml"', ["another study file"]),
        ('scenario = "mine.py:run"', ["must be a structopt.Scenario"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_mistake_is_named_and_nothing_is_written(cli, text, words):
    write({"deep/s.toml": text})
    assert cli("configure", "deep/s.toml").is_refusal(*words)
    assert not list(Path().rglob("*.journal"))


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + (HEAD + SPACE).encode(),
        (HEAD + SPACE).replace("\n", "\r\n").encode("utf-16"),
        b'"TARGET"\t= "mine.py:run"\rspace.x = { LOW = 0.0, High = 1.0 }',
    ],
    ids=["bom", "utf-16", "spelling"],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(saved):
    Path("deep/s.TOML").write_bytes(saved)
    assert is_scenario("deep/s.TOML")
    assert read_scenario("deep/s.TOML")[0].space.declared == {"x": Number(0.0, 1.0)}


def test_a_scenario_is_told_from_problems_and_tables():
    scenario, _ = read(HEAD + SPACE)
    write({"tune.toml": 'problem = "bbob:f1:d2"\n[restrict]\ntarget = 1', "t.csv": "seed.1,y\n1,2"})
    write({"other.R": "# irace\n  maxExperiments <- 100"})
    scenarios = [scenario, "deep/s.toml", Path("deep/scenario.txt"), "deep", "other.R"]
    assert all(map(is_scenario, [*scenarios, "deep/mine.py:scenario"]))
    others = ["tune.toml", "t.csv", "deep/parameters.txt", "deep/in", "gone.txt", "bbob:f1:d2", sum]
    assert not any(map(is_scenario, [*others, "deep/mine.py:problem", "deep/mine.py:gone"]))


@pytest.mark.parametrize("given", ["deep/s.toml", "deep/scenario.txt", "deep/mine.py:scenario"])
def test_tune_sends_a_scenario_to_configure(cli, given):
    scenario, _ = read(HEAD + SPACE)
    assert cli("tune", given).is_refusal(given, "use structopt configure")
    with pytest.raises(structopt.InputError, match="use structopt configure"):
        structopt.tune(scenario)


@pytest.mark.parametrize("given", ["tune.toml", "bbob:f1:d2", "deep/mine.py:problem"])
def test_configure_sends_a_problem_to_tune(cli, given):
    write({"tune.toml": 'problem = "bbob:f1:d2"'})
    assert cli("configure", given).is_refusal(given, "use structopt tune")
    with pytest.raises(structopt.InputError, match="use structopt tune"):
        structopt.configure(structopt.Problem(sum, [(0, 1)]))


def test_the_example_gains_over_the_textbook():
    example = ROOT / "studies/annealing/annealing.toml"
    result = structopt.configure(example, max_runs=60, storage=None)
    assert result.gain.is_real
    assert result.configuration["partners"] == "nearest"
