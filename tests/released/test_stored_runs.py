"""Pickles and checkpoints that 0.2.0 wrote. They are never made again."""

import json
import pickle
import platform
import shutil
from importlib.metadata import version
from pathlib import Path

import llvmlite.binding
import numba
import pytest
from released import stored_runs
from released.stored_runs import (
    CHECKPOINTS,
    CONSTRAINED_CHECKPOINTS,
    CONSTRAINED_OPTIMISERS,
    CUT_AFTER,
    OPTIMISERS,
    STORED,
    USES,
    differences,
    plain,
    read,
    saved_state,
)

import structopt

EXPECTED = json.loads((STORED / "expected.json").read_text())
ALL_OPTIMISERS = OPTIMISERS | CONSTRAINED_OPTIMISERS
# Another kind of processor rounds otherwise, and a run carries that along.
AT_ONCE, AT_THE_END = 1e-10, 1e-6


def assert_holds(now, then, rel=0.0):
    assert list(differences(now, then, rel)) == []


def skip_if_rounding_decides(options):
    """The surrogate of "auto" magnifies the last bit, so its runs need the writer's arithmetic."""
    is_native = platform.machine() == "x86_64" and numba.config.CPU_NAME is None
    is_alike = is_native and llvmlite.binding.get_host_cpu_features().get("fma")
    if options.get("structure") == "auto" and not is_alike:
        pytest.skip("this kind of processor rounds otherwise")


def test_every_stored_file_is_tested():
    names = {f"optimisers/{name}.pickle.gz" for name in ALL_OPTIMISERS}
    names |= {f"objects/{name}.pickle.gz" for name in USES}
    for name in CHECKPOINTS | CONSTRAINED_CHECKPOINTS:
        names |= {f"checkpoints/{name}-cut.log", f"checkpoints/{name}-finished.log"}
    assert set(STORED.glob("[oc]*/*")) == {STORED / name for name in names}


@pytest.mark.parametrize(
    "name", [*(f"optimisers/{name}" for name in ALL_OPTIMISERS), "objects/cmaes-sampler"]
)
def test_loading_and_saving_again_keeps_all_that_was_stored(name):
    now, then = saved_state(pickle.dumps(pickle.loads(read(name)))), saved_state(read(name))
    assert now["structopt_format"] >= then.pop("structopt_format")
    assert_holds(now, then)


def lost_keys(now, then):
    if not (isinstance(now, dict) and isinstance(then, dict)):
        return []
    inner = [f"{k}.{key}" for k in then.keys() & now.keys() for key in lost_keys(now[k], then[k])]
    return [*(then.keys() - now.keys()), *inner]


@pytest.mark.parametrize("name", ALL_OPTIMISERS)
def test_a_new_optimiser_saves_under_the_same_names(name):
    """After a rename, a loaded one might carry the old name along without using it."""
    run = ALL_OPTIMISERS[name]
    stored = saved_state(read(f"optimisers/{name}"))
    # "auto" may now choose modules that need other arrays.
    run = run._replace(options=run.options | stored["what_ran"])
    run.tell(es := run.begin(), es.ask())
    assert lost_keys(saved_state(pickle.dumps(es)), stored) == []


@pytest.mark.parametrize("name", ALL_OPTIMISERS)
def test_an_optimiser_shows_what_it_did(name):
    expected = dict(EXPECTED[f"optimisers/{name}"]["shown"])
    if name == "constraints-partial":  # asking ranks what was told, which is going on
        del expected["asked"]
    assert_holds(stored_runs.shown(pickle.loads(read(f"optimisers/{name}"))), expected, AT_ONCE)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_an_optimiser_goes_on_to_the_same_end(name):
    skip_if_rounding_decides(OPTIMISERS[name].options)
    es, expected = pickle.loads(read(f"optimisers/{name}")), EXPECTED[f"optimisers/{name}"]
    assert_holds(OPTIMISERS[name].finish(es, expected["waiting"]), expected["end"], AT_THE_END)


@pytest.mark.parametrize("name", CONSTRAINED_OPTIMISERS)
def test_a_constrained_optimiser_goes_on_to_as_good_an_end(name):
    """Revision 3 ranks otherwise from the next generation on."""
    es, expected = pickle.loads(read(f"optimisers/{name}")), EXPECTED[f"optimisers/{name}"]
    end = CONSTRAINED_OPTIMISERS[name].finish(es, expected["waiting"])["result"]
    then = expected["end"]["result"]
    assert (end["feasible"], end["nfev"]) == (then["feasible"], then["nfev"])
    assert end["fun"] < then["fun"] + 0.02 * abs(then["fun"])


@pytest.mark.parametrize("name", USES)
def test_an_object_has_its_attributes_and_works(name):
    item, expected = pickle.loads(read(f"objects/{name}")), EXPECTED[f"objects/{name}"]
    assert_holds(stored_runs.attributes(item, expected["shown"]), expected["shown"], AT_ONCE)
    assert_holds(plain(USES[name](item)), expected["use"], AT_THE_END)


def evaluations_in(file):
    """An error's text goes on to quote the point, to its last digit."""
    lines = map(json.loads, Path(file).read_text().splitlines())
    return [each | {"error": each.get("error", "").split("\n")[0]} for each in lines if "n" in each]


def assert_resumes(name, state):
    if name == "pycma" and version("cma") != EXPECTED["cma"]:
        pytest.skip("another version of pycma draws other points")
    skip_if_rounding_decides(CHECKPOINTS[name])
    expected = EXPECTED[f"checkpoints/{name}"]
    calls = CUT_AFTER if state == "cut" else expected["nfev"]
    shutil.copy(STORED / f"checkpoints/{name}-{state}.log", "run.log")
    result = stored_runs.resume(name, "run.log", calls)
    assert_holds(result, expected | {"reused": calls}, AT_THE_END)
    now, then = map(evaluations_in, ("run.log", STORED / f"checkpoints/{name}-finished.log"))
    assert_holds(now, then, AT_THE_END)


@pytest.mark.parametrize("state", ["cut", "finished"])
@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_resumes_to_the_same_end(name, state):
    assert_resumes(name, state)


@pytest.mark.parametrize("state", ["cut", "finished"])
@pytest.mark.parametrize("name", CONSTRAINED_CHECKPOINTS)
def test_a_constrained_checkpoint_keeps_every_evaluation_and_goes_on(name, state, caplog):
    expected = EXPECTED[f"checkpoints/{name}"]
    calls = CUT_AFTER if state == "cut" else expected["nfev"]
    stored = Path(shutil.copy(STORED / f"checkpoints/{name}-{state}.log", "run.log")).read_bytes()
    result = stored_runs.resume(name, "run.log", calls)
    assert (result["reused"], result["nfev"]) == (calls, expected["nfev"])
    assert len(evaluations_in("run.log")) == expected["nfev"]
    assert Path("run.log").read_bytes().startswith(stored.rpartition(b"\n")[0])
    has_parted = b"goes_on" in Path("run.log").read_bytes()
    assert ("stored evaluations count" in caplog.text) == has_parted >= (name == "constraints")
    if state == "finished" or not has_parted:
        assert_holds(result, {key: expected[key] for key in ("x", "fun", "feasible")}, AT_THE_END)
    again = stored_runs.resume(name, "run.log", expected["nfev"])
    assert again == result | {"reused": expected["nfev"]}


@pytest.mark.parametrize("state", ["cut", "finished"])
def test_a_constrained_checkpoint_is_solved_with_a_larger_budget(state):
    shutil.copy(STORED / f"checkpoints/constraints-{state}.log", "run.log")
    options = CONSTRAINED_CHECKPOINTS["constraints"] | {"bounds": stored_runs.BOX, "seed": 3}
    fresh = structopt.minimize(**options, budget=1500)
    structopt.minimize(**options, budget=100, checkpoint="run.log")
    resumed = structopt.minimize(**options, budget=1500, checkpoint="run.log")
    assert (resumed.reused, resumed.success) == (100, True)
    assert resumed.fun == pytest.approx(fresh.fun, abs=1e-8)
    assert "after 1,500 evaluations" in structopt.write_report("run.log", "page.html")


@pytest.mark.parametrize("name", CHECKPOINTS | CONSTRAINED_CHECKPOINTS)
def test_a_checkpoint_makes_a_report(name):
    shutil.copy(STORED / f"checkpoints/{name}-finished.log", "run.log")
    calls = EXPECTED[f"checkpoints/{name}"]["nfev"]
    assert f"after {calls} evaluations" in structopt.write_report("run.log", "page.html")
