import math
import pickle
import sys
from pathlib import Path

import pytest

from structopt.calling.programs.running import TimeUpError
from structopt.errors import InputError, RunError
from structopt.scenarios.irace.scenario_file import read_irace_scenario
from structopt.scenarios.running import Job, open_runner
from structopt.scenarios.subjects import Call

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the runners are shell scripts")

PARAMETERS = """
kind  "--"       c (greedy, tabu)
tenure "--tenure " i (1, 50) | kind == "tabu"
noise "--noise=" r (0, 1)
fixed "-"        c (v)
"""
RECORDS = 'printf "%s\\n" "$@" > arguments\necho 1.5 0.25'
ODD_NAME = 'it\'s "odd" $x.tsp'
SWITCHES = ["--greedy", "--noise=0.5", "-v"]


def scenario_with(text="", runner=RECORDS, **files):
    """All of it is in a folder other than the current one."""
    files = {"parameters.txt": PARAMETERS, "target-runner": f"#!/bin/sh\n{runner}\n"} | {
        name.replace("_", "."): content for name, content in files.items()
    }
    Path("study/Instances").mkdir(parents=True, exist_ok=True)
    files |= {"scenario.txt": text, "Instances/a.tsp": "", f"Instances/{ODD_NAME}": ""}
    for name, content in files.items():
        Path("study", name).write_text(content)
    Path("study/target-runner").chmod(0o755)
    return read_irace_scenario("study/scenario.txt")


def run(scenario, instance=0, cutoff=None):
    target = pickle.loads(pickle.dumps(scenario.target))
    return target(Call(scenario.default, 3, scenario.train[instance], 2, 77, cutoff))


def arguments(folder="."):
    return Path(folder, "arguments").read_text().splitlines()


def test_an_empty_file_has_iraces_defaults(folder, temporary):
    scenario, limits = scenario_with()
    assert (limits, scenario.test, scenario.cost, scenario.name) == ({}, (), "quality", "study")
    assert run(scenario, 1) == (1.5, 0.25)
    assert arguments() == ["3", "2", "77", str(folder / "study/Instances" / ODD_NAME), *SWITCHES]


def test_options_are_read_as_r_would_but_never_run(folder, caplog):
    scenario, limits = scenario_with(
        """
        include.scenario("common.txt")
        .here <- getwd(); seed = 0
        execDir = file.path(.here,  # a comment
                            "Instances")
        maxExperiments <- 2 *
            1e3
        instances = paste0("f", 1:2)
        testInstances = c("g --size 3")
        deterministic = T
        logFile = tempfile()
        testType = 't-test'
        targetEvaluator = ""
        batchmode = 0
        """,
        common_txt="parallel = 4\ndigits = '2'\nseed = 5",
    )
    assert limits == {"max_runs": 2000, "seed": 0, "workers": 4}
    assert [*map(str, scenario.instances)] == ["f1", "f2", "g --size 3"]
    assert (scenario.deterministic, scenario.space["noise"].digits) == (True, 2)
    assert [r.message.split(": ")[-1] for r in caplog.records] == ["logFile, testType."]
    run(scenario)
    assert arguments("study/Instances")[3] == "f1"


def test_the_first_configuration_is_the_default(caplog):
    scenario, _ = scenario_with(
        'configurationsFile = "first.txt"\nforbiddenFile = "no.txt"',
        first_txt='noise kind tenure\n0.12345678 "tabu" 7\n0.95 tabu 2\n1 greedy NA # plain\n',
        no_txt="# slow\nnoise > 0.9 &\n  tenure < 3\n(noise == 0\n | tenure == 50)",
    )
    assert dict(scenario.default) == {"kind": "tabu", "tenure": 7, "noise": 0.1235, "fixed": "v"}
    assert [*map(dict, scenario.start)] == [{"kind": "greedy", "noise": 1, "fixed": "v"}]
    assert scenario.space.is_forbidden({"noise": 0.5, "tenure": 50})
    assert "line 3: this configuration is forbidden" in caplog.text


@pytest.mark.parametrize(
    "table",
    [
        "  .ID. kind tenure noise\n12 12 greedy <NA> 0.25",
        "kind,tenure,noise\r\ngreedy,,0.25\r\n,,",
        '"";"kind";"tenure";"noise"\n"1";"greedy";NA;0.25',
    ],
)
def test_a_table_may_come_from_r_or_a_spreadsheet(table):
    scenario, _ = scenario_with('configurationsFile = "first.txt"', first_txt=table)
    assert dict(scenario.default) == {"kind": "greedy", "noise": 0.25, "fixed": "v"}


def test_a_numbered_option_may_be_written_as_any_number():
    files = {"parameters_txt": 'level "" o (1, 2, 0.0001)', "first_txt": "level\n2.0\n1e-04"}
    scenario, _ = scenario_with('configurationsFile = "first.txt"', **files)
    assert [each["level"] for each in (scenario.default, *scenario.start)] == ["2", "0.0001"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("kind tenure noise", "needs a row of names"),
        ("kind tenure nois\ntabu 1 1", "line 1: .*did you mean 'noise'"),
        ("kind tenure\ntabu 1", "line 1: there is no column for noise"),
        ("kind tenure noise\ntabu 1", "line 2: it has 2 values for 3 names"),
        ("kind tenure noise\ntabu NA 1", "line 2: tenure applies here"),
        ("kind tenure noise\ntabu 1 0,5", "line 2: noise must be a number"),
        ("tenure kind noise\n1 tabu 1\n1 tabu 1 0", "line 3: it has 4 values"),
    ],
)
def test_a_mistake_in_the_table_is_named(table, cause):
    with pytest.raises(InputError, match=cause):
        scenario_with('configurationsFile = "first.txt"', first_txt=table)


@pytest.mark.parametrize("where", ["", 'trainInstancesDir = "Instances"'])
def test_a_listed_instance_is_one_argument_before_its_words(folder, where):
    scenario, _ = scenario_with(
        f'trainInstancesFile = "list.txt"\n{where}',
        list_txt=f"# two\na.tsp\n{ODD_NAME} --best 'a b' # hard\n",
    )
    assert scenario.train[0] == str(folder / "study/Instances/a.tsp")
    run(scenario, 1)
    assert arguments()[3:6] == [str(folder / "study/Instances" / ODD_NAME), "--best", "a b"]


@pytest.mark.parametrize(
    ("text", "cutoff", "bound", "cost"),
    [
        ("capping = 1", 20, "20", "time"),
        ("capping = 1", 2.01, "3", "time"),
        ("maxTime = 900\nboundDigits = 1", 2.01, "2.1", "time"),
        ("maxTime = 900\ncapping = 0", None, "20", "quality"),
        ("maxExperiments = 900", None, "20", "quality"),
    ],
)
def test_the_bound_follows_the_instance(text, cutoff, bound, cost):
    scenario, limits = scenario_with(f"boundMax = 20\nboundPar = 10\n{text}")
    assert (scenario.cost, scenario.cutoff, scenario.penalty) == (cost, cutoff and 20, 10)
    assert limits.get("max_target_time") == (900 if "maxTime" in text else None)
    run(scenario, cutoff=cutoff)
    assert arguments()[4:] == [bound, *SWITCHES]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ('targetCmdline = "-s={seed} {bound} {instance} {targetRunnerArgs}"', ["-s=77"]),
        ('targetRunnerLauncher = "sh"', ["3", "2", "77"]),
        (
            'targetRunnerLauncher = "/bin/sh"\n'
            "targetRunnerLauncherArgs = \"-e {targetRunner} 'a b' {targetRunnerArgs}\"",
            ["a b", "3", "2", "77"],
        ),
    ],
)
def test_the_command_line_can_be_arranged(text, first):
    scenario, _ = scenario_with(text)
    run(scenario)
    assert arguments() == [*first, scenario.train[0], *SWITCHES]
    assert scenario.target.command_line(scenario.default)[-4:] == ["{instance}", *SWITCHES]


def test_a_script_needs_no_first_line():
    scenario, _ = scenario_with(**{"target-runner": "echo 4"})
    assert run(scenario).cost == 4


@pytest.mark.parametrize(
    ("runner", "cost"), [("echo ' -1e3 '", -1000), ("echo Inf", math.inf), ("echo 2 >&2", 2)]
)
def test_the_cost_is_what_it_prints(runner, cost):
    assert run(scenario_with(runner=runner)[0]).cost == cost


@pytest.mark.parametrize(
    ("text", "runner", "cause"),
    [
        ("", "echo 1; echo no licence >&2; exit 3", "3.*command: .*--greedy.*no licence"),
        ("", "echo best 12", "only its cost.*best 12"),
        ("", "echo 1 2 3", "only its cost"),
        ("", "true", "only its cost"),
        ("", "echo 1 -2", "a time of -2"),
        ("maxTime = 50", "echo 1", "since maxTime is set"),
    ],
)
def test_a_failure_shows_the_command_and_its_output(text, runner, cause):
    with pytest.raises(RunError, match=f"(?s){cause}"):
        run(scenario_with(text, runner)[0])


def test_a_run_is_tried_again_as_often_as_allowed():
    runner = "echo >> tries; test $(wc -l < tries) -eq 3 && echo 8"
    scenario, _ = scenario_with("targetRunnerRetries = 2", runner)
    assert run(scenario).cost == 8
    with pytest.raises(RunError):
        run(scenario)
    assert Path("tries").read_text() == "\n" * 6


def test_a_worker_keeps_its_scratch_folder_only_while_it_is_clean(temporary):
    runner = 'echo "$TMPDIR" >> folders; test $3 = 2 && touch "$TMPDIR/left"; echo $3'
    scenario, _ = scenario_with(runner=runner)
    with open_runner(scenario) as workers:
        ran = [workers.run([Job(scenario.default, 0, seed)])[0] for seed in (1, 2, 3)]
    assert [each.cost for each in ran] == [1, 2, 3]
    first, second, third = Path("folders").read_text().splitlines()
    assert first == second != third


def test_a_slow_runner_is_ended():
    with pytest.raises(TimeUpError, match=r"after 0\.1 s"):
        run(scenario_with("targetRunnerTimeout = 0.1", "sleep 60")[0])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("maxExperiment = 5", "did you mean 'maxExperiments'"),
        ("execdir = '.'", "did you mean 'execDir'"),
        ("targetEvaluator = './judge'", "targetEvaluator is not supported"),
        ("batchmode = 'slurm'", "batchmode is not supported"),
        ("repairConfiguration = function(a, b) {\n a$x <- 1\n a }", "repairConfiguration is not"),
        ("parameters = irace::readParameters('p.txt')", "parameters is not supported"),
        ("targetRunner = function(e, s) list(cost = 1)", "an R function cannot be run"),
        ("seed = system('touch ran')", "'system' is not supported"),
        ("file.create('ran')", "R code is not run"),
        ("include.scenario('scenario.txt')", "includes itself"),
        ("execDir = ./arena", "needs quotes"),
        ("execDir = 'arena'", "there is no folder"),
        ("maxExperiments = 1,000", "cannot read"),
        ("maxExperiments = -5", "a number from 0 on"),
        ("maxExperiments = 2.5", "a whole number"),
        ("deterministic = 2", "0 or 1"),
        ("instances = 1:1e12", "at most"),
        ("capping = 1", "needs boundMax"),
        ("targetRunner = 'parameters.txt'", "chmod"),
        ("targetRunner = './none'", "there is no target runner"),
        ("targetCmdline = '{Seed} {instance} {targetRunnerArgs}'", "unknown {Seed}"),
        ("testInstancesDir = 'none'", "there is no folder of instances"),
        ("parameterFile = 'none'", "there is no file"),
    ],
)
def test_a_mistake_or_a_gap_is_named_with_its_line(line, cause):
    with pytest.raises(InputError, match=f"^study/scenario.txt, line 2: .*{cause}[^\n]*$"):
        scenario_with(f"# first\n{line}\n")
    assert not list(Path().rglob("ran"))
