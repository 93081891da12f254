"""Flags, study-file keys, checks and signatures all follow the declarations."""

import inspect
import re
from pathlib import Path

import pytest
import typer.main

import structopt
from structopt.cli.main import app
from structopt.options.declared import OPTIONS, Options
from structopt.options.option import as_given

# `separate` makes several studies, so only tune_many takes it.
OF_TUNE = [name for name in OPTIONS if name != "separate"]


def defaults(function):
    parameters = inspect.signature(function).parameters
    return {name: repr(parameter.default) for name, parameter in parameters.items()}


def test_tune_has_an_argument_for_each_option_with_its_default():
    found = defaults(structopt.tune)
    del found["problem"], found["progress"]
    assert found == {name: repr(OPTIONS[name].default) for name in OF_TUNE}


def test_tune_describes_each_of_its_arguments():
    described = re.findall(r"^    (\w+): ", inspect.getdoc(structopt.tune), re.MULTILINE)
    assert described == list(defaults(structopt.tune))


def test_tune_leaves_to_a_study_file_what_it_was_not_given():
    parameters = inspect.signature(structopt.tune).parameters
    assert {type(parameters[name].default) for name in OF_TUNE} == {structopt.api._Default}


@pytest.mark.parametrize("name", ["evaluate", "sweep", "compare", "Objective", "read_tables"])
def test_a_function_that_shares_an_option_shares_its_default(name):
    found = defaults(getattr(structopt, name))
    shared = found.keys() & OPTIONS.keys() - {"workers"}  # some stay on one core unless asked
    assert shared
    assert {key: found[key] for key in shared} == {k: repr(OPTIONS[k].default) for k in shared}


def test_each_option_is_a_flag_of_tune():
    flags = [p.opts[0] for p in typer.main.get_command(app).commands["tune"].params[1:]]
    assert flags == [*(f"--{name.replace('_', '-')}" for name in OPTIONS), "--json"]


@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_is_a_key_of_a_study_file_with_a_type(cli, name):
    Path("s.toml").write_text(f'problem = "bbob:f1:d2"\n{name} = 2016-12-06\n')
    assert cli("tune", "s.toml").is_refusal(f"{name} must be {OPTIONS[name].kind.key_wording}")


@pytest.mark.parametrize("name", [n for n, o in OPTIONS.items() if o.kind.check is not as_given])
def test_a_declared_check_runs_before_anything_is_written(folder, name):
    with pytest.raises(structopt.InputError, match=name):
        structopt.tune_many("bbob:f1:d2", **{name: object()})
    assert not list(folder.iterdir())


@pytest.mark.parametrize("name", OPTIONS)
def test_a_default_passes_its_check(name):
    assert getattr(Options({}), name) == OPTIONS[name].default


def test_an_option_is_read_as_its_checked_value():
    options = Options({"budget": 1e3, "max_time": "2m", "objective": " AUC", "race": "on"})
    assert (options.budget, options.max_time, options.objective) == (1000, 120, "auc")
    assert options.race is True


def test_an_unknown_option_is_refused():
    with pytest.raises(TypeError, match="unexpected keyword argument 'trails'"):
        structopt.tune_many("bbob:f1:d2", trails=5)
