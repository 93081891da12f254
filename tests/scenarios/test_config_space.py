import json
import sys
from pathlib import Path

import ConfigSpace as cs
import numpy as np
import pytest

from structopt.algorithms.space import Choice, Number
from structopt.errors import InputError
from structopt.scenarios.space import ScenarioSpace
from structopt.scenarios.space_files import read_space

OLD_PCS = """
walk {on, off} [on]  # the order is not the alphabet's
steps [1, 1000] [10]il
noise [0, 1] [0.5]
heuristic {a, b} [a]
Conditionals:
steps | walk in {on}
Forbidden:
{walk=off, heuristic=b}
"""
NEW_PCS = """
walk categorical {on, off} [on]
steps integer [1, 1000] [10] log
noise real [0, 1] [0.5]
heuristic categorical {a, b} [a]
steps | walk == on
{walk=off, heuristic=b}
"""


def rich_space(forbids=True):
    space = cs.ConfigurationSpace(seed=1)
    space.add(
        kind := cs.Categorical("kind", ["tree", "net", "it's"], default="it's"),
        effort := cs.Categorical("effort", ["low", "medium", "high"], ordered=True),
        backup := cs.Categorical("backup", ["low", "medium", "high"], default="medium"),
        depth := cs.Integer("tree:depth", (1, 6), default=2),
        width := cs.Integer("T", (1, 8), log=True, default=4),
        rate := cs.Float("rate", (1e-5, 1.0), log=True, default=0.01),
        bias := cs.Categorical("in", [True, False]),
        limit := cs.Categorical("limit", [None, 5, 2.5]),
        fixed := cs.Constant("fixed", "yes"),
        extra := cs.Float("extra", (0, 1)),
    )
    space.add(
        cs.InCondition(depth, kind, ["tree", "it's"]),
        cs.OrConjunction(
            cs.AndConjunction(
                cs.GreaterThanCondition(bias, effort, "low"), cs.LessThanCondition(bias, rate, 0.1)
            ),
            cs.EqualsCondition(bias, depth, 3),
        ),
        cs.NotEqualsCondition(limit, kind, "tree"),
        cs.AndConjunction(
            cs.EqualsCondition(fixed, bias, False), cs.InCondition(fixed, width, [1, 2, 3])
        ),
        cs.NotEqualsCondition(extra, depth, 2),
    )
    if forbids:
        space.add(
            cs.ForbiddenAndConjunction(
                cs.ForbiddenEqualsClause(kind, "tree"), cs.ForbiddenInClause(width, [1, 8])
            ),
            cs.ForbiddenGreaterThanRelation(depth, width),
            cs.ForbiddenEqualsRelation(effort, backup),
        )
    return space


def is_forbidden(space, values):
    return any(clause.is_forbidden_value(values) for clause in space.forbidden_clauses)


@pytest.mark.parametrize("form", ["object", "json", "yaml"])
def test_we_agree_with_it_on_its_own_samples(form):
    theirs = given = rich_space()
    if form != "object":
        getattr(theirs, f"to_{form}")(given := f"space.{form}")
    ours = ScenarioSpace(*read_space(given))
    assert dict(ours.default) == dict(theirs.get_default_configuration())
    verdicts = []
    for sample in map(dict, rich_space(forbids=False).sample_configuration(500)):
        assert dict(ours.configuration(sample)) == sample
        verdicts.append(is_forbidden(theirs, sample))
        assert ours.is_forbidden(sample) == verdicts[-1]
    assert 0.2 < np.mean(verdicts) < 0.8


def test_kinds_and_scales_are_kept():
    parameters = read_space(rich_space()).parameters
    assert parameters["rate"] == Number(1e-5, 1.0, log=True)
    assert [parameters[name].is_whole for name in ("T", "extra")] == [True, False]
    assert parameters["effort"] == Choice(("low", "medium", "high"), ordered=True)
    assert parameters["fixed"].options == ("yes",)


def test_priors_and_weights_are_said_to_be_dropped(caplog):
    space = cs.ConfigurationSpace({"plain": (0, 5)})
    space.add(
        cs.Float("bell", (0, 1), distribution=cs.Normal(0.5, 0.1)),
        cs.Categorical("loaded", ["a", "b"], weights=[1, 3]),
    )
    assert read_space(space).parameters["bell"] == Number(0.0, 1.0)
    assert "of bell, loaded have no effect" in caplog.text


@pytest.mark.parametrize("name", ["space.pcs", "params.txt"])
@pytest.mark.parametrize("text", [OLD_PCS, NEW_PCS], ids=["old", "new"])
def test_both_forms_of_pcs_are_read_in_order(name, text):
    Path(name).write_text(text)
    parameters, forbidden, default = read_space(name)
    assert list(parameters) == ["walk", "steps", "noise", "heuristic"]
    assert parameters["steps"] == Number(1, 1000, log=True, when='walk == "on"')
    assert forbidden == ('walk == "off" & heuristic == "b"',)
    assert default == {"walk": "on", "steps": 10, "noise": 0.5, "heuristic": "a"}


def test_yaml_may_have_an_exponent_without_a_point():
    entry = "{type: uniform_float, name: x, lower: 1e-5, upper: 1, log: true}"
    Path("space.yml").write_text(f"hyperparameters:\n- {entry}\n")
    assert read_space("space.yml").parameters == {"x": Number(1e-5, 1.0, log=True)}


def entry(**changes):
    plain = {"type": "uniform_float", "name": "x", "lower": 1, "upper": 2}
    return json.dumps({"hyperparameters": [plain | changes]})


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.pcs", NEW_PCS + "noise walk == on", "line 8: 'noise walk == on' is no parameter"),
        ("a.pcs", NEW_PCS + "noise | walk == on & steps > 5", "line 8: .* is no parameter"),
        ("a.pcs", NEW_PCS + "noise | wlak == on", "line 8: 'wlak' is missing or unknown"),
        ("a.pcs", NEW_PCS + "noise real [0, 2] [1]", "line 8: noise is declared twice"),
        ("a.pcs", "x real [0, 1] [2]", "line 1: ConfigSpace refuses it"),
        ("a.pcs", "", "has no parameters"),
        ("a.json", '{\n"hyperparameters": [,]}', "line 2: it is not JSON"),
        ("a.json", '{"condition": []}', "did you mean 'conditions'"),
        ("a.json", '{"name": 1, "name": 2}', "given twice"),
        ("a.json", "[]", "a list under 'hyperparameters'"),
        ("a.json", entry(log="false"), "log of x must be true or false"),
        ("a.json", entry(lower="1,5"), "lower of x must be a number"),
        ("a.json", entry(type="real"), "ConfigSpace refuses it"),
        ("a.yaml", "hyperparameters:\n\t- a", "line 2: it is not YAML"),
        ("a.yaml", "hyperparameters: !!python/name:os.getpid", "it is not YAML"),
    ],
)
def test_a_mistake_is_named_in_one_line(name, text, cause):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=f"^{name}.*{cause}[^\n]*$"):
        read_space(name)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ConfigSpace", None)
    Path("a.json").write_text(entry())
    with pytest.raises(InputError, match="extra `configspace`"):
        read_space("a.json")
