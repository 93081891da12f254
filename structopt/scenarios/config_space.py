"""A `ConfigurationSpace`, which SMAC3 uses, in our terms."""

from typing import Any

import numpy as np

from structopt import notices
from structopt.algorithms.expressions import spell_name, spell_value
from structopt.algorithms.space import Choice, Number, Parameter
from structopt.errors import InputError, quoted
from structopt.scenarios.described_space import DescribedSpace

# By a part of the names of its classes, since its releases differ in which they have.
_SIGNS = {
    **{"LessThanEquals": "<=", "GreaterThanEquals": ">=", "LessThan": "<", "GreaterThan": ">"},
    **{"NotEquals": "!=", "Equals": "=="},
}


def from_config_space(space: Any) -> DescribedSpace:
    if not hasattr(space, "forbidden_clauses") or not hasattr(space, "conditions"):
        raise InputError(f"expected a ConfigurationSpace of version 1.2 on, not {quoted(space)}")
    conditions = {_child(each): _condition(each, space) for each in space.conditions}
    parameters = {name: _parameter(own, conditions.get(name)) for name, own in space.items()}
    if weighted := [name for name, own in space.items() if _has_prior(own)]:
        notices.tell(
            f"The priors and weights of {', '.join(weighted)} have no effect here. "
            "Their ranges and defaults are used."
        )
    default = {name: _plain(own.default_value) for name, own in space.items()}
    return DescribedSpace(parameters, tuple(map(_forbidden, space.forbidden_clauses)), default)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _options(own: Any) -> list[Any] | None:
    for attribute in ("choices", "sequence"):
        if hasattr(own, attribute):
            return [_plain(option) for option in getattr(own, attribute)]
    return [_plain(own.value)] if hasattr(own, "value") else None


def _parameter(own: Any, condition: str | None) -> Parameter:
    when: Any = condition or {}
    if (options := _options(own)) is not None:
        return Choice(tuple(options), ordered=hasattr(own, "sequence"), when=when)
    if getattr(own, "lower", None) is None or getattr(own, "upper", None) is None:
        raise InputError(f"{own.name} is a {type(own).__name__} without a range or options")
    kind = int if any("Integer" in base.__name__ for base in type(own).__mro__) else float
    return Number(kind(own.lower), kind(own.upper), bool(own.log), when=when)


def _has_prior(own: Any) -> bool:
    weights = getattr(own, "weights", None)
    is_weighted = weights is not None and len(set(weights)) > 1
    return is_weighted or hasattr(own, "sigma") or hasattr(own, "alpha")


def _child(condition: Any) -> str:
    parts = getattr(condition, "components", None)
    return _child(parts[0]) if parts else condition.child.name


def _condition(condition: Any, space: Any) -> str:
    if hasattr(condition, "components"):
        return _joined(condition, [_condition(part, space) for part in condition.components])
    parent = condition.parent
    test = _test(condition, parent, condition.satisfied_by_value)
    # In ConfigSpace's samples, a parent that does not apply is "not equal" to any value.
    may_be_absent = parent.name in space.conditional_hyperparameters
    if may_be_absent and condition.satisfied_by_vector(np.full(len(space), np.nan)):
        return f"is.na({spell_name(parent.name)}) | {test}"
    return test


def _forbidden(clause: Any) -> str:
    if hasattr(clause, "components"):
        return _joined(clause, [_forbidden(part) for part in clause.components])
    if not hasattr(clause, "left"):
        return _test(clause, clause.hyperparameter, clause.is_forbidden_value)
    left, right = clause.left.name, clause.right.name
    lefts, rights = _options(clause.left), _options(clause.right)
    if lefts is None or rights is None or all(type(o) in (int, float) for o in lefts + rights):
        return f"{spell_name(left)} {_sign(clause)} {spell_name(right)}"
    return " | ".join(  # R orders and compares texts otherwise than Python
        f"{_among(left, [one])} & "
        + _among(right, [o for o in rights if clause.is_forbidden_value({left: one, right: o})])
        for one in lefts
    )


def _joined(conjunction: Any, parts: list[str]) -> str:
    name = type(conjunction).__name__
    if not name.endswith(("AndConjunction", "OrConjunction")):
        raise InputError(f"ConfigSpace's {name} is not supported")
    sign = " & " if name.endswith("AndConjunction") else " | "
    return sign.join(f"({part})" if " | " in part else part for part in parts)


def _test(clause: Any, own: Any, holds: Any) -> str:
    """ConfigSpace is asked about each option: it compares ordinals by their positions."""
    if (options := _options(own)) is not None:
        return _among(own.name, [option for option in options if holds({own.name: option})])
    if hasattr(clause, "values"):
        return _among(own.name, sorted(clause.values))
    return f"{spell_name(own.name)} {_sign(clause)} {spell_value(clause.value)}"


def _among(name: str, values: list[Any]) -> str:
    listed = ", ".join(map(spell_value, values))
    return spell_name(name) + (f" == {listed}" if len(values) == 1 else f" %in% c({listed})")


def _sign(clause: Any) -> str:
    name = type(clause).__name__
    for part, sign in _SIGNS.items():
        if part in name:
            return sign
    raise InputError(f"ConfigSpace's {name} is not supported")
