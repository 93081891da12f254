"""The prior of a study, from the atlas and from stored studies. `tables.prior` adds tables."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from numpy.typing import ArrayLike

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.errors import InputError, quoted, suggestion
from structopt.evaluation.evaluator import Evaluator
from structopt.files import read_text, write_file
from structopt.redaction import redact
from structopt.samplers.prior import Block, Prior, as_prior
from structopt.storage.storage import Storage, StorageLike, storage_file
from structopt.storage.stored_study import read_settings

ATLAS = "atlas"

SAVED = ".prior"  # the suffix of one that travels with a job
_MAX_BYTES = 2**30

Size = tuple[int, int]  # a problem's dimension, and a run's budget


def listed(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def is_atlas(source: Any) -> bool:
    return isinstance(source, str) and source.strip().lower() == ATLAS


class Priors:
    """The prior for each study of one call. Only the atlas's part depends on the problem."""

    def __init__(self, sources: Sequence[Any], algorithm: Algorithm) -> None:
        self._sources, self._algorithm = [read_source(each) for each in sources], algorithm
        self._by_sizes: dict[tuple[Size, ...], Prior] = {}
        check_atlas(self._sources, algorithm)

    def of(self, evaluator: Evaluator) -> Prior:
        sizes = tuple(sizes_of(evaluator))
        if sizes not in self._by_sizes:
            self._by_sizes[sizes] = for_algorithm(joined(self._sources, sizes), self._algorithm)
        return self._by_sizes[sizes]


def sizes_of(evaluator: Evaluator) -> list[Size]:
    return sorted({(p.domain.dimension, evaluator.budget_for(p)) for p in evaluator.problems})


def for_algorithm(prior: Prior, algorithm: Algorithm) -> Prior:
    check_overlap(prior, algorithm.space, algorithm.name)
    return prior.with_default(lambda block: algorithm.default)


def check_atlas(sources: Sequence[Prior | str], algorithm: Algorithm) -> None:
    if ATLAS in sources and not _is_nested(algorithm.space):
        raise InputError(
            f"the atlas is a prior for modular, extended and modern, not for {algorithm.name}"
        )


def check_overlap(prior: Prior, parameters: Collection[str], owner: str) -> None:
    ours = {name.casefold() for name in parameters}
    for block in prior.blocks:
        theirs = _parameters(block)
        if not ours & {name.casefold() for name in theirs}:
            raise InputError(
                f"the prior {block.tasks[0]!r} has no parameter of {owner}; "
                f"its own are {quoted(', '.join(theirs))}"
            )


def joined(
    sources: Sequence[Prior | str], sizes: Iterable[Size], without: Sequence[int] = ()
) -> Prior:
    """Make one prior of what `read_source` returned."""
    priors = [each if isinstance(each, Prior) else atlas_prior(sizes, without) for each in sources]
    modern = find_algorithm("modern").default
    # What a smaller space leaves out stands at its default, and so the nested spaces meet.
    return Prior.join(priors).with_default(lambda b: modern if _is_nested(_parameters(b)) else {})


def atlas_prior(sizes: Iterable[Size], without: Sequence[int] = ()) -> Prior:
    """Each of the atlas's problems is a task, at each size. `without` has BBOB's numbers."""
    from structopt.atlas.measurements import load_atlas

    atlas = load_atlas()
    scores = np.vstack([atlas.scores(dimension, budget, without) for dimension, budget in sizes])
    if np.isnan(scores).all():
        raise InputError("the atlas has no measurements near that dimension and budget")
    return modern_prior(atlas.configurations, scores)


def modern_prior(configurations: Iterable[str], scores: ArrayLike) -> Prior:
    """Make one from texts of the `modern` space, and scores by task and configuration."""
    modern = find_algorithm("modern")
    read = [modern.values(modern.configuration(text)) for text in configurations]
    return Prior(read, scores, default=modern.default)


def read_source(source: Any, own_storage: StorageLike = None) -> Prior | str:
    """Return a prior, or ATLAS: that needs the problem's size.

    Of `own_storage`, where the new study goes, studies with a prior count only by name. Otherwise
    the study would join its own prior, and could not be resumed.
    """
    if is_atlas(source):
        return ATLAS
    if not isinstance(source, str | os.PathLike):
        return as_prior(source)
    place, name = _place_and_study(os.fspath(source))
    if place.endswith(SAVED):
        try:
            return Prior.from_json(read_text(Path(place), _MAX_BYTES))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"cannot read the prior {place}: {error}") from None
    is_own = isinstance(own_storage, str | os.PathLike) and (
        (storage_file(place) or place) == (storage_file(own_storage) or own_storage)
    )
    with Storage(place, must_exist=True) as storage:
        return storage.patiently(lambda: _of_storage(storage, name, is_own))


def save_sources(sources: Any, folder: Path) -> list[str]:
    """Write them into the folder, and return their names as seen from beside it."""
    names = []
    for number, source in enumerate(map(read_source, listed(sources))):
        if isinstance(source, Prior):
            folder.mkdir(exist_ok=True)
            write_file(folder / f"{number}{SAVED}", source.to_json())
        names.append(ATLAS if source == ATLAS else f"{folder.name}/{number}{SAVED}")
    return names


def _place_and_study(text: str) -> tuple[str, str | None]:
    """A file's name, a password and a study's name may each have a # of their own."""
    if storage_file(text) is None:
        match = re.fullmatch(r"(.*?://(?:[^/]*@)?+[^#]*)#(.*)", text, re.DOTALL)
        return (match[1], match[2]) if match else (text, None)
    for end in [len(text), *(mark.start() for mark in re.finditer("#", text))]:
        if (file := storage_file(text[:end])) is not None and os.path.isfile(file):
            return text[:end], text[end + 1 :] or None
    raise InputError(f"the prior {quoted(redact(text))} is neither atlas nor a file that exists")


def _of_storage(storage: Storage, name: str | None, is_own: bool) -> Prior:
    names = sorted(optuna.get_all_study_names(storage.optuna))
    if name is not None:
        if name not in names:
            hint = suggestion(name, names) or f"; it has {quoted(', '.join(names))}"
            raise InputError(f"the prior {storage.name} has no study {quoted(name)}{hint}")
        return as_prior(optuna.Study(name, storage.optuna))
    priors = []
    for study in (optuna.Study(each, storage.optuna) for each in names):
        if not (is_own and "prior" in (read_settings(study) or {})):
            try:
                priors.append(as_prior(study))
            except InputError:
                continue  # one that has barely begun must not spoil the rest
    if not priors:
        raise InputError(f"the prior {storage.name} holds no earlier study with two scores")
    return Prior.join(priors)


def _parameters(block: Block) -> list[str]:
    return list(dict.fromkeys(name for each in block.configurations for name in each))


def _is_nested(parameters: Collection[str]) -> bool:
    """Return whether they are those of `modular`, `modern`, or a space between."""
    smallest, largest = (find_algorithm(name).space.keys() for name in ("modular", "modern"))
    return smallest <= set(parameters) <= largest
