"""Turning what users call a problem, or a class of problems, into problems."""

import collections
import re
from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

from structopt.errors import MAX_DIMENSION, InputError, quoted, whole_number
from structopt.files import current_folder
from structopt.problems.bbob.function import (
    MAX_INSTANCE,
    NAMES,
    BBOBFunction,
    BBOBProblem,
    bbob_problem,
)
from structopt.problems.loading import load_object
from structopt.problems.problem import Problem
from structopt.problems.suites import unwrap

ProblemLike = str | Problem | Iterable[Any] | Any

MAX_PROBLEMS = 10_000

_NUMBERS = r"([0-9]{1,12}(?:-[0-9]{1,12})?(?:,[0-9]{1,12}(?:-[0-9]{1,12})?)*)"
_BBOB = re.compile(rf"bbob:f{_NUMBERS}:d{_NUMBERS}(?::i{_NUMBERS})?")
_FORMS = "bbob:f10:d5, a class such as bbob:f10-14:d5,10, my_file.py:name or my.module:name"


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Named = TypeVar("Named", bound=_Named)


def resolve(
    problems: ProblemLike, *, lenient: bool = False, folder: str | None = None, **options: Any
) -> tuple[Problem, ...]:
    """Return the problems, each with a name of its own.

    `options` (bounds, optimum and so on) are for making a plain function into a Problem. Unless
    `lenient`, it is a mistake to give them where there is none. Files are named from `folder`, by
    default the one that is current before any of them is imported.
    """
    options = {key: value for key, value in options.items() if value is not None}
    functions: list[Problem] = []
    found = _resolve(problems, options, functions, folder or current_folder())
    if not 1 <= len(found) <= MAX_PROBLEMS:
        raise InputError(f"give 1 to {MAX_PROBLEMS:,} problems, not {len(found):,}")
    if options and not functions and not lenient:
        given = " and ".join(options)
        raise InputError(
            f"{found[0].name} has its own {given}; give that for a plain function only"
        )
    return tuple(named_apart(found, lambda problem, name: problem.replace(name=name)))


def named_apart(items: Iterable[Named], rename: Callable[[Named, str], Named]) -> list[Named]:
    """Call the second of a name "name#2", and so on, passing over names that were given."""
    items = list(items)
    given = {item.name for item in items}
    counts: collections.Counter[str] = collections.Counter()
    apart = []
    for item in items:
        counts[item.name] += 1
        if counts[item.name] > 1:
            while (name := f"{item.name}#{counts[item.name]}") in given:
                counts[item.name] += 1
            item = rename(item, name)
        apart.append(item)
    return apart


def _resolve(
    item: Any, options: dict[str, Any], functions: list[Problem], folder: str
) -> list[Problem]:
    if isinstance(item, str):
        return _resolve_name(item.strip(), options, functions, folder)
    if isinstance(item, Problem):
        return [item]
    if isinstance(item, BBOBFunction) and not options:
        return [BBOBProblem(item.function, item.dimension, item.instance)]
    if callable(item):
        if not options.keys() & {"bounds", "x0"} and (known := unwrap(item)).bounds is None:
            raise InputError(
                f"{known.name} is a plain function, so it needs bounds: give --bounds or "
                "bounds=, or make it a structopt.Problem(function, bounds)"
            )
        options = options | {"constraints": _loaded_constraints(options.get("constraints"), folder)}
        functions.append(Problem(item, **options))
        return functions[-1:]
    if isinstance(item, Iterable) and not isinstance(item, dict | bytes):
        return [
            problem for member in item for problem in _resolve(member, options, functions, folder)
        ]
    raise InputError(
        f"{quoted(item)} is no problem; give a name, a Problem, a function or a list of them. "
        "A function and its bounds go together as structopt.Problem(function, bounds)"
    )


def _resolve_name(
    name: str, options: dict[str, Any], functions: list[Problem], folder: str
) -> list[Problem]:
    if name.lower().split(":")[0] == "bbob":
        return _bbob_class(name)
    loaded, attribute = _load(name, "problem", _FORMS, folder), name.rpartition(":")[2]
    if isinstance(loaded, str) and not _BBOB.fullmatch(loaded):
        raise InputError(f"{name} is the text {quoted(loaded)}, not a Problem or a function")
    found = _resolve(loaded, options, functions, folder)
    return [p.replace(name=attribute) if p.name == "lambda" else p for p in found]


def _load(name: str, what: str, forms: str, folder: str) -> Any:
    source, _, attribute = name.rpartition(":")
    if not source or not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(f"unknown {what} {quoted(name)}; write {forms}")
    return load_object(source, attribute, folder)


def _loaded_constraints(given: Any, folder: str) -> list[Any] | None:
    """Each may be the name of a constraint, or of a list of them."""
    if given is None:
        return None
    found: list[Any] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, str):
            item = _load(item.strip(), "constraint", "my_file.py:name or my.module:name", folder)
        found += item if isinstance(item, list | tuple) else [item]
    return found


def _bbob_class(name: str) -> list[Problem]:
    match = _BBOB.fullmatch(name.lower().replace(" ", ""))
    if not match:
        raise InputError(
            f"unknown problem {quoted(name)}; write bbob:f10:d5 (function 1 to 24, dimension "
            "from 2) or a class such as bbob:f10-14:d5,10"
        )
    functions = _numbers(match[1], f"the function in {name}", 1, len(NAMES))
    dimensions = _numbers(match[2], f"the dimension in {name}", 2, MAX_DIMENSION)
    instances = _numbers(match[3], f"the instance in {name}", 0, MAX_INSTANCE) if match[3] else None
    if len(functions) * len(dimensions) * len(instances or "1") > MAX_PROBLEMS:
        raise InputError(f"{name} is more than {MAX_PROBLEMS:,} problems")
    return [
        bbob_problem(function, dimension, instance)
        for function in functions
        for dimension in dimensions
        for instance in instances or [None]  # type: ignore[list-item]
    ]


def _numbers(text: str, what: str, lowest: int, highest: int) -> list[int]:
    numbers: dict[int, None] = {}
    for part in text.split(","):
        ends = [whole_number(what, int(end), lowest, highest) for end in part.split("-")]
        if not 0 <= ends[-1] - ends[0] < MAX_PROBLEMS:
            raise InputError(f"{what} must be a rising range of at most {MAX_PROBLEMS:,}: {part}")
        numbers |= dict.fromkeys(range(ends[0], ends[-1] + 1))
    return list(numbers)


def class_name(problems: tuple[Problem, ...]) -> str:
    """Return a short name for these problems together."""
    if len(problems) == 1:
        return problems[0].name
    suite = [p for p in problems if isinstance(p, BBOBProblem) and p.instance is None]
    functions, dimensions = {p.function for p in suite}, {p.dimension for p in suite}
    if len(suite) == len(problems) == len(functions) * len(dimensions):
        return f"bbob:f{_ranges(functions)}:d{_ranges(dimensions)}"
    return f"{problems[0].name} and {len(problems) - 1} more"


def _ranges(numbers: set[int]) -> str:
    starts = sorted(n for n in numbers if n - 1 not in numbers)
    ends = sorted(n for n in numbers if n + 1 not in numbers)
    return ",".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(starts, ends, strict=True))
