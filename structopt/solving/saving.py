"""An optimiser in mid-run as plain data, which names none of our classes.

The names in this file are the stored format: where the code takes another, map it here.
"""

import collections
from typing import Any

from structopt.bounds import Domain
from structopt.es.saving import load_engine, save_engine
from structopt.methods.constraints.barrier import Barrier
from structopt.methods.constraints.constrained import Constrained
from structopt.methods.constraints.lagrangian import Lagrangian
from structopt.methods.constraints.linearity import Linearity
from structopt.methods.driver import Driver
from structopt.methods.engines import CMAES, ledger_of
from structopt.methods.ledger import Ledger
from structopt.methods.noise.handling import NoiseHandling
from structopt.methods.noise.history import NoiseHistory
from structopt.methods.noise.noisy import SEARCH, Noisy
from structopt.methods.noise.tie_breaking import Ties
from structopt.problems.users_function import Answer
from structopt.problems.variables import Variables
from structopt.solving.told_points import Inbox

_KIND = "structopt_record"
# A record's class and fields. "a:b" is stored as a, and is the attribute b.
_SCHEMA: dict[str, tuple[Any, str]] = {
    "Answer": (Answer, "value constraints error equalities"),
    "Barrier": (Barrier, "ceiling unit least has_passed is_flat breaks_ties"),
    "Constrained": (Constrained, "lagrangian width fresh behind linearity barrier latest unseen"),
    "Domain": (Domain, "lower upper x0 sigma0 grid"),
    "Findings": (
        Ledger,
        "point tolerance value violation standard_error evaluations failures first_failure "
        "improvements settled",
    ),
    "Inbox": (Inbox, "is_asked exact changed guesses is_declined declined"),
    "Lagrangian": (
        Lagrangian,
        "dimension equalities is_noisy tolerance multipliers penalties margins offsets",
    ),
    "Linearity": (Linearity, "is_strict is_proven is_lured"),
    "Noise": (
        NoiseHandling,
        "trail:history ties disorder restarts point values repeat rivals mean dominates level "
        "earlier gaps",
    ),
    "Ties": (Ties, "grain count"),
    "Trail": (NoiseHistory, "batches count dropped unseen"),
    "Variables": (Variables, "given names whole logs"),
}
_NAMES = {kind: name for name, (kind, _) in _SCHEMA.items()}
_PARTS = Ledger, Constrained  # of these only a part is stored, which reads as a dict


def _fields(name: str) -> dict[str, str]:
    return {each.split(":")[0]: each.split(":")[-1] for each in _SCHEMA[name][1].split()}


def to_plain(item: Any) -> Any:
    if (name := _NAMES.get(type(item))) is None:
        return _rebuilt(item, to_plain)
    return {_KIND: name} | {key: to_plain(getattr(item, own)) for key, own in _fields(name).items()}


def from_plain(item: Any) -> Any:
    """Fields that are newer than the data take their defaults."""
    item = _rebuilt(item, from_plain)
    if not (isinstance(item, dict) and _KIND in item):
        return item
    kind, fields = _SCHEMA[name := item.pop(_KIND)][0], _fields(name)
    return (dict if kind in _PARTS else kind)(**{fields[key]: item[key] for key in item})


def _rebuilt(item: Any, convert: Any) -> Any:
    if isinstance(item, dict):
        return {key: convert(value) for key, value in item.items()}
    if isinstance(item, collections.deque):
        return collections.deque(map(convert, item), item.maxlen)
    return type(item)(map(convert, item)) if isinstance(item, list | tuple) else item


def save_driver(driver: Driver) -> dict[str, Any]:
    """A method that is not ours is pickled as it is."""
    if type(driver.core) is not CMAES:
        return {"driver": driver}
    ledger, method = driver.ledger, driver.method
    noisy = method if isinstance(method, Noisy) else None
    inner = noisy.inner if noisy else method
    saved = {
        "variables": ledger.variables,
        "target": ledger.target,
        "budget": ledger.budget,
        "findings": ledger,
        "constrained": inner if ledger.has_constraints else None,
        "noise": noisy and noisy.handling,
        "phase": noisy.phase if noisy else SEARCH,
        "ending": int(ledger.ending),
        "seed": 0,
        "replicate": 0,
        "points": driver.points,
        "repeats": ledger.final_calls if noisy else 0,
        "next_estimate": noisy.next_estimate if noisy else 0,
        "chosen": noisy and noisy.chosen,
        "final_answers": noisy.final_answers if noisy else [],
        "recent": ledger.recent if noisy else collections.deque(),
    }
    return {"engine": save_engine(driver.core.engine), "solver": to_plain(saved)}


def load_driver(saved: dict[str, Any]) -> Driver:
    if "driver" in saved:
        return saved["driver"]
    engine = load_engine(saved["engine"])
    if "solver" in saved:
        own = from_plain(saved["solver"])
        ledger = Ledger(
            **{name: own[name] for name in ("variables", "budget", "target", "ending")},
            **own["findings"],
            has_constraints=own["constrained"] is not None,
            recent=own["noise"] and own["recent"],
            calls_share_noise=True,
        )
        if engine.run.converged and "settled" not in own["findings"]:  # format 2 did not note where
            ledger.settled.append((ledger.point, ledger.value))
    else:  # format 1, in which the engine knows all
        box, own = engine.run.box, {"points": engine.ask()}
        ledger = ledger_of(engine, Variables(Domain(box.user_lower, box.user_upper)))
    driver = Driver(ledger, core := CMAES(engine))
    core.ledger, driver.points, method = ledger, own["points"], driver.method
    if isinstance(method, Noisy):
        method.handling, method.phase = own["noise"], own["phase"]
        method.chosen, method.final_answers = own.get("chosen"), own.get("final_answers", [])
        method.next_estimate, method = own["next_estimate"], method.inner
    if isinstance(method, Constrained):
        vars(method).update(own["constrained"])
    return driver
