"""A solver in mid-run as plain data, which names none of our classes."""

import collections
import dataclasses
import math
from typing import Any

from structopt.bounds import Domain
from structopt.es.modular import ModularEngine
from structopt.es.saving import load_engine, save_engine
from structopt.methods.constraints.constrained import Constrained
from structopt.methods.constraints.lagrangian import Lagrangian
from structopt.methods.driver import Solver
from structopt.methods.ledger import Findings
from structopt.methods.noise.history import Trail
from structopt.methods.noise.noisy import Noise
from structopt.methods.noise.tie_breaking import Ties
from structopt.problems.users_function import Answer
from structopt.problems.variables import Variables
from structopt.solving.matching import Inbox

_RECORDS = (Answer, Constrained, Domain, Findings, Inbox, Lagrangian, Noise, Ties, Trail, Variables)
_BY_NAME: dict[str, Any] = {record.__name__: record for record in _RECORDS}
_KIND = "structopt_record"


def to_plain(item: Any) -> Any:
    if isinstance(item, _RECORDS):
        names = (
            item._fields if isinstance(item, Answer) else (f.name for f in dataclasses.fields(item))
        )
        return {_KIND: type(item).__name__} | {
            name: to_plain(getattr(item, name)) for name in names
        }
    return _rebuilt(item, to_plain)


def from_plain(item: Any) -> Any:
    """Fields that are newer than the data take their defaults."""
    item = _rebuilt(item, from_plain)
    return _BY_NAME[item.pop(_KIND)](**item) if isinstance(item, dict) and _KIND in item else item


def _rebuilt(item: Any, convert: Any) -> Any:
    if isinstance(item, dict):
        return {key: convert(value) for key, value in item.items()}
    if isinstance(item, collections.deque):
        return collections.deque(map(convert, item), item.maxlen)
    return type(item)(map(convert, item)) if isinstance(item, list | tuple) else item


def save_solver(solver: Solver) -> dict[str, Any]:
    assert isinstance(solver.engine, ModularEngine)
    own = {name: value for name, value in vars(solver).items() if name != "engine"}
    return {
        "engine": save_engine(solver.engine),
        "solver": to_plain(own | {"ending": int(solver.ending)}),
    }


def load_solver(saved: dict[str, Any]) -> Solver:
    """Without the solver's own part, as in format 1, the engine knows all."""
    engine = load_engine(saved["engine"])
    run, box = engine.run, engine.run.box
    solver = Solver(engine, Variables(Domain(box.user_lower, box.user_upper)), run.batch.target)
    solver.ending, solver.points, found = run.status, engine.ask(), solver.findings
    found.evaluations, found.value = run.evaluations, run.best_value
    found.violation = 0.0 if found.value < math.inf else math.inf
    vars(solver).update(from_plain(saved.get("solver", {})))
    return solver
