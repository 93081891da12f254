"""A scenario's parameters with their conditions, forbidden combinations and default."""

import dataclasses
import graphlib
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from structopt.algorithms.expressions import Expression
from structopt.algorithms.space import Choice, Configuration, Number, Parameter
from structopt.errors import InputError, quoted, suggestion
from structopt.scenarios.switches import switches

Rule = str | Expression | Mapping[str, Any] | Callable[[Mapping[str, Any]], bool]

_SIGNIFICANT = 4  # digits of a real without `digits`: a command line should be fit to read


class ScenarioSpace(Mapping[str, Any]):
    """The parameters by name, each after those that its condition names."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        forbidden: Iterable[Rule] = (),
        default: Mapping[str, Any] | None = None,
    ) -> None:
        if not parameters:
            raise InputError("the space has no parameters")
        self.declared = {name: _checked(name, each) for name, each in parameters.items()}
        self._parameters: dict[str, Any] = {n: self.declared[n] for n in self._causes_first()}
        self.forbidden = tuple(map(self._rule, forbidden))
        self.has_default = default is not None
        # For every parameter, since one that the default lacks may come to apply.
        self.fallbacks = {name: _middle(each) for name, each in self.items()}
        self.fallbacks |= self._values(default or {}, "default")
        self.default = self.configuration({})
        if self.has_default:
            self._refuse_if_forbidden(self.default, "default")

    def __getitem__(self, name: str) -> Any:
        return self._parameters[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parameters)

    def __len__(self) -> int:
        return len(self._parameters)

    def configuration(self, values: Mapping[str, Any]) -> Configuration:
        """Return the one with these values, which are in range. The default fills the gaps."""
        chosen: dict[str, Any] = {}
        for name, parameter in self._parameters.items():
            if parameter.applies(chosen):
                chosen[name] = values.get(name, self.fallbacks[name])
        return Configuration({name: chosen[name] for name in self.declared if name in chosen})

    def rounded(self, values: Mapping[str, Any]) -> Configuration:
        """Return the configuration for a sampler's values. Those of the default stay exact."""
        return self.configuration(
            {
                name: value if value == self.fallbacks[name] else _rounded(self[name], value)
                for name, value in values.items()
            }
        )

    def read(self, given: Any, what: str = "a configuration") -> Configuration:
        """Return a user's configuration, checked."""
        configuration = self.configuration(self._values(given, what))
        self._refuse_if_forbidden(configuration, what)
        return configuration

    def is_forbidden(self, configuration: Mapping[str, Any]) -> bool:
        return any(_holds(rule, configuration) for rule in self.forbidden)

    def switches(self, configuration: Mapping[str, Any]) -> list[str]:
        return switches(self.declared, configuration)

    def changes(self, configuration: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that the default does not have."""
        default = self.default
        return {n: v for n, v in configuration.items() if n not in default or default[n] != v}

    def refuse_slips(self) -> None:
        """Refuse a comparison that cannot be meant, such as with an option that does not exist."""
        texts = [each.when for each in self.values() if each.when and isinstance(each.when, str)]
        rules = [rule for rule in self.forbidden if isinstance(rule, Expression)]
        for rule in [*map(Expression, texts), *rules]:
            for mistake in rule.mistakes(self.declared):
                raise InputError(mistake)

    def identity(self) -> dict[str, Any]:
        """Return it as JSON. `parameters` has each one's options, or its range."""
        return {name: _described(each) for name, each in self.declared.items()}

    def _values(self, given: Any, what: str) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise InputError(f"{what} must map names to values, not be {quoted(given)}")
        self._check_names(given, what)
        try:
            return {
                name: self[name].read(name, value)
                for name, value in given.items()
                if value is not None or None in getattr(self[name], "options", ())
            }
        except InputError as error:
            raise InputError(f"in {what}, {error}") from None

    def _check_names(self, names: Iterable[Any], where: str) -> None:
        for name in sorted(set(names) - set(self.declared), key=str):
            raise InputError(
                f"{where} names {quoted(name)}, which is no parameter"
                f"{suggestion(name, list(self.declared))}"
            )

    def _causes_first(self) -> list[str]:
        for name, each in self.declared.items():
            self._check_names(each.causes, f"the condition of {name}")
            if isinstance(each.when, Mapping):
                for cause, value in each.when.items():
                    if self.declared[cause].read(cause, value) != value:
                        raise InputError(f"{name} never applies: {cause} is never {quoted(value)}")
        graph = {name: sorted(each.causes) for name, each in self.declared.items()}
        try:
            return list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            raise InputError(f"conditions go in a circle: {' -> '.join(error.args[1])}") from None

    def _rule(self, given: Any) -> Expression | Callable[[Mapping[str, Any]], bool]:
        if callable(given) or isinstance(given, Expression):
            return given
        if isinstance(given, Mapping) and given:
            return Expression.of(self._values(given, "forbidden"))
        if not isinstance(given, str):
            raise InputError(
                "forbidden takes expressions such as \"a == 'off' and b > 2\", mappings or "
                f"functions, not {quoted(given)}"
            )
        rule = Expression(given)
        self._check_names(rule.names, f"the forbidden {quoted(given)}")
        return rule

    def _refuse_if_forbidden(self, configuration: Configuration, what: str) -> None:
        for rule in self.forbidden:
            if _holds(rule, configuration):
                raise InputError(f"{what} is forbidden by {quoted(rule_text(rule))}")


def rule_text(rule: Any) -> str:
    return rule.text if isinstance(rule, Expression) else getattr(rule, "__name__", "a function")


def _holds(rule: Any, configuration: Mapping[str, Any]) -> bool:
    if isinstance(rule, Expression):
        return rule.holds(configuration)
    try:
        return bool(rule(configuration))
    except KeyError:  # as in an expression, what does not apply forbids nothing
        return False


def _checked(name: Any, parameter: Any) -> Choice | Number:
    if not isinstance(name, str) or not name:
        raise InputError(f"a parameter's name is a text, not {quoted(name)}")
    if isinstance(parameter, Choice):
        options = parameter.options
        for option in options:
            is_plain = option is None or type(option) in (str, int, float, bool)
            if not is_plain or (isinstance(option, float) and not math.isfinite(option)):
                raise InputError(
                    f"the options of {name} must be texts, finite numbers, truth values or None, "
                    f"not {quoted(option)}; give that one a name, and look it up in the target"
                )
        if not options or len(set(options)) < len(options):
            raise InputError(f"{name} needs options that differ, not {quoted(options)}")
        return parameter
    if not isinstance(parameter, Number):
        raise InputError(
            f"{name} must be a Number(low, high) or a Choice([...]), not {quoted(parameter)}"
        )
    low, high = parameter.low, parameter.high
    are_numbers = all(isinstance(end, numbers.Real) and math.isfinite(end) for end in (low, high))
    if not (are_numbers and low <= high):
        raise InputError(f"{name} needs a finite range from low to high, not {low!r} to {high!r}")
    if parameter.log and low <= 0:
        raise InputError(f"{name} has a logarithmic scale, so its range must lie above 0")
    are_whole = all(isinstance(end, numbers.Integral) for end in (low, high))
    kind = int if are_whole else float  # also of NumPy's numbers
    return dataclasses.replace(parameter, low=kind(low), high=kind(high))


def _middle(parameter: Choice | Number) -> Any:
    if isinstance(parameter, Choice):
        return parameter.options[len(parameter.options) // 2 if parameter.ordered else 0]
    low, high = parameter.low, parameter.high
    return _rounded(parameter, math.sqrt(low * high) if parameter.log else (low + high) / 2)


def _rounded(parameter: Choice | Number, value: Any) -> Any:
    if isinstance(parameter, Choice):
        return value
    low, high, digits = parameter.low, parameter.high, parameter.digits
    if parameter.is_whole:
        return round(value)
    if digits is None:
        size = min(abs(value), high - low) if parameter.log else high - low
        digits = _SIGNIFICANT - 1 - math.floor(math.log10(size or 1))
    return min(max(round(float(value), digits) + 0.0, low), high)


def _described(parameter: Choice | Number) -> dict[str, Any]:
    described: dict[str, Any]
    if isinstance(parameter, Choice):
        described = {"options": list(parameter.options), "ordered": parameter.ordered}
    else:
        described = {key: getattr(parameter, key) for key in ("low", "high", "log", "digits")}
    return described | {"when": parameter.condition, "switch": parameter.switch}
