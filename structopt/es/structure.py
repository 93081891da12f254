"""The eleven modules, declared once. Codes, search space, help and analysis derive from here."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from structopt.errors import InputError, option_of, quoted

STANDARD = "10000000001"  # the active update and IPOP restarts: what one would run untuned

Option = bool | str


class Module(NamedTuple):
    name: str
    title: str
    options: tuple[Option, ...]  # in the order of their digits; the first is the default
    phrases: tuple[str, ...]  # for each option but the first

    @property
    def is_switch(self) -> bool:
        return self.options == (False, True)


def _switch(title: str) -> Any:
    return field(default=False, metadata={"module": (title, (False, True), (title,))})


def _choice(title: str, default: str, **phrases: str) -> Any:
    module = (title, (default, *phrases), tuple(phrases.values()))
    return field(default=default, metadata={"module": module})


@dataclass(frozen=True, repr=False)
class Structure:
    """One of the 4608 variants of CMA-ES. `str(structure)` is its code, a digit for each module."""

    active: bool = _switch("active update")
    elitist: bool = _switch("elitism")
    mirrored: bool = _switch("mirrored sampling")
    orthogonal: bool = _switch("orthogonal sampling")
    sequential: bool = _switch("sequential selection")
    threshold: bool = _switch("threshold convergence")
    tpa: bool = _switch("two-point step-size adaptation")
    pairwise: bool = _switch("pairwise selection")
    weights: str = _choice("recombination weights", "log", equal="equal weights")
    quasi_gaussian: str = _choice(
        "quasi-Gaussian sampling", "off", sobol="Sobol sampling", halton="Halton sampling"
    )
    restarts: str = _choice("restarts", "off", ipop="IPOP restarts", bipop="BIPOP restarts")

    def __post_init__(self) -> None:
        for module in MODULES:
            value = getattr(self, module.name)
            if type(value) is not type(module.options[0]) or value not in module.options:
                object.__setattr__(self, module.name, option_of(module.name, value, module.options))

    @classmethod
    def parse(cls, code: "str | Structure") -> "Structure":
        """Return the structure with this code. A structure stands for itself."""
        if isinstance(code, Structure):
            return code
        if not isinstance(code, str):
            raise InputError(f'a structure code is text, like "00110000011", not {quoted(code)}')
        digits = code.strip()
        if len(digits) != len(MODULES) or not (digits.isascii() and digits.isdigit()):
            raise InputError(
                f"the structure code {quoted(code)} must be {len(MODULES)} digits, "
                f"from {cls()} to {cls.from_digits(len(m.options) - 1 for m in MODULES)}"
            )
        for position, (module, digit) in enumerate(zip(MODULES, digits, strict=True), start=1):
            if int(digit) >= len(module.options):
                raise InputError(
                    f"digit {position} ({module.name}) of the structure code {digits!r} "
                    f"must be 0 to {len(module.options) - 1}, not {digit}"
                )
        return cls.from_digits(map(int, digits))

    @classmethod
    def from_digits(cls, digits: Iterator[int] | tuple[int, ...]) -> Self:
        options: list[Any] = [m.options[d] for m, d in zip(MODULES, digits, strict=True)]
        return cls(*options)

    @classmethod
    def all(cls) -> list[Self]:
        """Return every structure, in the order of their codes."""
        digits = itertools.product(*(range(len(module.options)) for module in MODULES))
        return [cls.from_digits(code) for code in digits]

    @property
    def digits(self) -> tuple[int, ...]:
        return _digits(self)

    def describe(self) -> str:
        """Return the structure in words."""
        return in_words([m.phrases[d - 1] for m, d in zip(MODULES, self.digits, strict=True) if d])

    def __str__(self) -> str:
        return _code(self)

    def __repr__(self) -> str:
        return f"Structure.parse('{self}')"


MODULES = tuple(Module(entry.name, *entry.metadata["module"]) for entry in fields(Structure))


def digit_of(name: str, option: Option) -> int:
    """Return the digit that kernels see for this option of a module."""
    return next(module for module in MODULES if module.name == name).options.index(option)


def in_words(phrases: list[str]) -> str:
    if not phrases:
        return "default CMA-ES"
    return "CMA-ES with " + " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


# Every run asks for both, and a short one is over in less than a millisecond.
@functools.cache
def _digits(structure: Structure) -> tuple[int, ...]:
    return tuple(module.options.index(getattr(structure, module.name)) for module in MODULES)


@functools.cache
def _code(structure: Structure) -> str:
    return "".join(map(str, structure.digits))
