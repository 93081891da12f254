"""A scenario's space in ConfigSpace's classes, with the values as their codes."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import ConfigSpace
import numpy as np
from ConfigSpace.conditions import Condition
from ConfigSpace.forbidden import ForbiddenConjunction

from structopt.algorithms.space import Choice, Configuration, Number
from structopt.comparison.codes import (
    CodedTest,
    codes_of,
    conditions,
    decoded,
    is_fixed,
    prohibition,
)
from structopt.errors import InputError
from structopt.scenarios.space import ScenarioSpace

_TRIES = 10_000  # for a start that is not forbidden


class SMACSpace:
    def __init__(self, space: ScenarioSpace, seed: int) -> None:
        self._space = space
        self.configspace = _Unsaved(seed=seed)
        self._own = {n: _hyperparameter(f"p{k}", space[n]) for k, n in enumerate(space)}
        for name, code in self._start(seed).items():
            self._own[name] = _hyperparameter(self._own[name].name, space[name], code)
        self.configspace.add(list(self._own.values()))
        for name, test in conditions(space).items():
            asked = _VectorTest(test, self._own)
            parts = [_Applies(self._own[name], self._own[cause], asked) for cause in test.names]
            self.configspace.add(ConfigSpace.AndConjunction(*parts) if parts[1:] else parts[0])
        if forbidden := prohibition(space):
            self.configspace.add(_Forbids(_VectorTest(forbidden, self._own)))

    def read(self, given: Any) -> Configuration:
        return decoded(self._space, {n: given.get(own.name) for n, own in self._own.items()})

    def written(self, configuration: Configuration) -> Any:
        codes = {
            self._own[n].name: codes_of(self._space[n], v)[0] for n, v in configuration.items()
        }
        return ConfigSpace.Configuration(self.configspace, codes)

    def _start(self, seed: int) -> dict[str, float]:
        """ConfigSpace needs a default. If there is none, the middle may be forbidden."""
        space, rng = self._space, np.random.RandomState(seed)
        codes = {name: codes_of(p, space.fallbacks[name])[0] for name, p in space.items()}
        for _ in range(_TRIES):
            if not space.is_forbidden(decoded(space, codes)):
                return codes
            codes = {name: own.sample_value(seed=rng) for name, own in self._own.items()}
        raise InputError(f"all of {_TRIES:,} random configurations are forbidden; give a default")


def _hyperparameter(label: str, p: Choice | Number, default: Any = None) -> Any:
    if is_fixed(p):
        return ConfigSpace.Categorical(label, [0])
    if isinstance(p, Choice):
        positions = list(range(len(p.options)))
        return ConfigSpace.Categorical(label, positions, default=default or 0, ordered=p.ordered)
    if p.is_whole:
        return ConfigSpace.Integer(label, (p.low, p.high), default=default, log=p.log)
    return ConfigSpace.Float(label, (0, 1), default=default)


class _Unsaved(ConfigSpace.ConfigurationSpace):
    def to_json(self, *arguments: Any, **options: Any) -> None:
        """SMAC saves its space, but our conditions have no form in a file."""


class _VectorTest:
    """A `CodedTest` of ConfigSpace's vectors, which hold the codes but for whole numbers."""

    def __init__(self, test: CodedTest, hyperparameters: Mapping[str, Any]) -> None:
        self._holds = test.holds
        self.own = [hyperparameters[name] for name in test.names]
        whole = ConfigSpace.UniformIntegerHyperparameter
        self._decoders = [own.to_value if isinstance(own, whole) else float for own in self.own]
        self._places: list[int] = []

    def locate(self, places: Mapping[str, int]) -> None:
        self._places = [places[own.name] for own in self.own]

    def of_values(self, values: Mapping[str, Any]) -> bool:
        codes = (values.get(own.name) for own in self.own)
        return self._holds(tuple(float(c) if isinstance(c, Real) else None for c in codes))

    def of_vector(self, vector: Any) -> bool:
        return self._of_entries(vector[self._places].tolist())

    def of_columns(self, columns: Any) -> Any:
        return np.array([*map(self._of_entries, columns[self._places].T.tolist())], dtype=bool)

    def _of_entries(self, entries: list[float]) -> bool:
        pairs = zip(self._decoders, entries, strict=True)
        return self._holds(tuple(None if math.isnan(x) else decode(x) for decode, x in pairs))


class _Applies(Condition):
    def __init__(self, child: Any, parent: Any, test: _VectorTest) -> None:
        super().__init__(child, parent, test)

    def set_vector_idx(self, places: Mapping[str, int]) -> None:
        super().set_vector_idx(places)
        self.value.locate(places)

    def satisfied_by_value(self, values: Mapping[str, Any]) -> bool:
        return self.value.of_values(values)

    def satisfied_by_vector(self, vector: Any) -> bool:
        return self.value.of_vector(vector)

    def satisfied_by_vector_array(self, columns: Any) -> Any:
        return self.value.of_columns(columns)

    def to_dict(self) -> dict[str, Any]:
        return {"child": self.child.name, "parent": self.parent.name}

    def __repr__(self) -> str:
        return f"{self.child.name} | {self.parent.name}"


class _Forbids(ForbiddenConjunction):
    def __init__(self, test: _VectorTest) -> None:
        # These clauses are never tested. They tell ConfigSpace which changes call for our test.
        super().__init__(*(ConfigSpace.ForbiddenEqualsClause(p, p.default_value) for p in test.own))
        self._test = test

    def set_vector_idx(self, places: Mapping[str, int]) -> None:
        super().set_vector_idx(places)
        self._test.locate(places)

    def is_forbidden_value(self, values: Mapping[str, Any]) -> bool:
        return self._test.of_values(values)

    def is_forbidden_vector(self, vector: Any) -> bool:
        return self._test.of_vector(vector)

    def is_forbidden_vector_array(self, columns: Any) -> Any:
        return self._test.of_columns(columns)

    def to_dict(self) -> dict[str, Any]:
        return {"names": [p.name for p in self._test.own]}

    def __eq__(self, other: object) -> bool:
        return self is other

    def __copy__(self) -> "_Forbids":
        return self

    def __repr__(self) -> str:
        return "the scenario's forbidden combinations"
