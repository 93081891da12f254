"""An algorithm's parameters as Optuna distributions, perhaps narrowed by the user."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from structopt import notices
from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.space import Choice, Number
from structopt.errors import InputError, ResultWarning, quoted


class SearchSpace:
    """`restrict` maps a parameter to one value, a list of options, or a number's (low, high)."""

    def __init__(self, algorithm: Algorithm, restrict: Mapping[str, Any] | None = None) -> None:
        if not isinstance(restrict or {}, Mapping):
            raise InputError(f"restrict must map names to values, not be {quoted(restrict)}")
        self.algorithm = algorithm
        self.parameters: dict[str, Any] = dict(algorithm.space)
        for given, allowed in (restrict or {}).items():
            name = algorithm.parameter_name(given)
            self.parameters[name] = _narrowed(name, self.parameters[name], allowed)
        self.distributions = {name: distribution_of(p) for name, p in self.parameters.items()}
        self._warn_of_idle_restrictions()

    def can_apply(self, name: str) -> bool:
        """Return whether the restrictions leave any configuration that has this parameter."""
        when = self.parameters[name].when
        return isinstance(when, str) or all(
            self.can_apply(other) and _allows(self.parameters[other], value)
            for other, value in when.items()
            if other in self.parameters
        )

    def _warn_of_idle_restrictions(self) -> None:
        for name, p in self.parameters.items():
            if p == self.algorithm.space[name] or self.can_apply(name):
                continue
            if p != _narrowed(name, self.algorithm.space[name], [self.algorithm.default[name]]):
                notices.warn(
                    f"The restriction of {name} has no effect: it applies only with "
                    f"{p.condition}, which the other restrictions rule out.",
                    ResultWarning,
                )

    def suggest(self, trial: optuna.trial.BaseTrial) -> Any:
        """Return the configuration that the trial's sampler proposes."""
        return self.algorithm.configuration(suggest(trial, self.parameters))

    def read(self, given: Any) -> Any:
        """Return a configuration that the restrictions allow."""
        configuration = self.algorithm.configuration(given)
        for name, value in self.algorithm.values(configuration).items():
            if name not in self.parameters:
                raise InputError(f"no search of {self.algorithm.name} tries {name}={value}")
            try:
                self.parameters[name].read(name, value)
            except InputError as error:
                is_code = not isinstance(configuration, Mapping)
                text = configuration if is_code else self.algorithm.shortest_text(configuration)
                raise InputError(f"{text} lies outside the restrictions: {error}") from None
        return configuration

    def identity(self) -> dict[str, list[Any]]:
        return {
            name: list(p.options) if isinstance(p, Choice) else [p.low, p.high]
            for name, p in self.parameters.items()
        }


def suggest(trial: optuna.trial.BaseTrial, space: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values that the trial's sampler proposes for the parameters that apply."""
    values: dict[str, Any] = {}
    for name, p in space.items():
        if not p.applies(values):
            continue
        if isinstance(p, Choice):
            values[name] = trial.suggest_categorical(name, p.options)
        elif p.is_whole:
            values[name] = trial.suggest_int(name, p.low, p.high, log=p.log)
        else:
            values[name] = trial.suggest_float(name, p.low, p.high, log=p.log)
    return values


def _narrowed(name: str, parameter: Any, allowed: Any) -> Choice | Number:
    if isinstance(allowed, str):
        rest, allowed = allowed, []
        while rest:
            first, rest = parameter.first_of(rest)
            allowed.append(first)
    listed = allowed if isinstance(allowed, list | tuple | set | frozenset) else [allowed]
    values = [parameter.read(name, value) for value in listed]
    if not values:
        raise InputError(f"the restriction of {name} leaves it no value")
    if isinstance(parameter, Choice):
        options = tuple(option for option in parameter.options if option in values)
        return dataclasses.replace(parameter, options=options)
    if len(values) > 2:
        raise InputError(f"restrict {name} to one number or to low,high, not to {quoted(allowed)}")
    return dataclasses.replace(parameter, low=min(values), high=max(values))


def _allows(parameter: Choice | Number, value: Any) -> bool:
    if isinstance(parameter, Choice):
        return value in parameter.options
    return value is not None and parameter.low <= value <= parameter.high


def distribution_of(parameter: Choice | Number) -> BaseDistribution:
    if isinstance(parameter, Choice):
        return CategoricalDistribution(parameter.options)
    if parameter.is_whole:
        return IntDistribution(int(parameter.low), int(parameter.high), log=parameter.log)
    return FloatDistribution(parameter.low, parameter.high, log=parameter.log)


SEARCH_SPACE = SearchSpace(find_algorithm("modular")).distributions
