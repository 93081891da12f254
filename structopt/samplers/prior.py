"""What is known before a study: how some configurations ranked on other tasks."""

import functools
import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from structopt.errors import InputError, quoted
from structopt.pickling import format_of, stamp
from structopt.samplers.censoring import is_capped, mean_ranks, sign_of

_PLAIN = {bool, int, float, str}


class Block(NamedTuple):
    """Tasks that share their configurations."""

    configurations: list[dict[str, Any]]
    ranks: NDArray[np.float32]  # [task, configuration], from 1; NaN where not measured
    tasks: list[str]
    weights: list[float]  # each task's share of the whole prior
    default: dict[str, Any]


class Prior:
    """Scores of configurations on other tasks, for `SurrogateSampler`. Only their order counts.

    `structopt.read_prior` makes one from the atlas, studies or tables.

    Args:
        configurations: Each maps parameters' names to values.
        scores: A row for each task, and a column for each configuration. Lower is better, and NaN
            means not measured.
        tasks: The rows' names.
        default: The values of parameters that a configuration, or the study, leaves out.
    """

    blocks: tuple[Block, ...]

    def __init__(
        self,
        configurations: Iterable[Mapping[str, Any]],
        scores: ArrayLike,
        *,
        tasks: Sequence[str] | None = None,
        default: Mapping[str, Any] | None = None,
    ) -> None:
        listed = list(configurations)
        if not all(isinstance(each, Mapping) for each in listed):
            raise InputError("each configuration of a prior must map parameters' names to values")
        try:
            table = np.atleast_2d(np.asarray(scores, dtype=float))
        except (TypeError, ValueError):
            raise InputError(f"a prior's scores must be numbers, not {quoted(scores)}") from None
        names = [f"task {k}" for k in range(len(table))] if tasks is None else list(tasks)
        if table.shape != (len(names), len(listed)):
            raise InputError(
                f"a prior of {len(names)} tasks and {len(listed)} configurations needs scores of "
                f"that shape, not {table.shape}"
            )
        # A task whose scores are all alike says nothing.
        rows = [k for k, row in enumerate(table) if len(np.unique(row[~np.isnan(row)])) > 1]
        if not rows:
            what = f"the prior {names[0]!r}" if tasks and len(names) == 1 else "a prior"
            raise InputError(f"{what} needs two configurations with different scores")
        columns = np.flatnonzero(~np.isnan(table[rows]).all(axis=0))
        block = Block(
            [_plain(listed[k]) for k in columns],
            np.array([mean_ranks(table[k, columns]) for k in rows], dtype=np.float32),
            [names[k] for k in rows],
            [1 / len(rows)] * len(rows),
            _plain(default or {}),
        )
        self.blocks = (block,)

    @classmethod
    def _of_blocks(cls, blocks: Iterable[Block]) -> Self:
        prior, kept = cls.__new__(cls), [block for block in blocks if block.tasks]
        total = math.fsum(weight for block in kept for weight in block.weights)
        prior.blocks = tuple(b._replace(weights=[w / total for w in b.weights]) for b in kept)
        return prior

    @classmethod
    def join(cls, priors: Sequence["Prior"]) -> "Prior":
        """Return one in which each of these counts alike, however many tasks it has."""
        if len(priors) == 1:
            return priors[0]
        groups: list[list[Block]] = []
        for block in (block for prior in priors for block in prior.blocks):
            for group in groups:
                first = group[0]
                if (first.default, first.configurations) == (block.default, block.configurations):
                    group.append(block)
                    break
            else:
                groups.append([block])
        return cls._of_blocks(
            group[0]._replace(
                ranks=np.vstack([block.ranks for block in group]),
                tasks=[task for block in group for task in block.tasks],
                weights=[weight for block in group for weight in block.weights],
            )
            for group in groups
        )

    @property
    def tasks(self) -> list[str]:
        return [task for block in self.blocks for task in block.tasks]

    def keeping(self, is_kept: Callable[[str], bool]) -> "Prior | None":
        """Return it with the tasks whose names pass, or None if there are none."""

        def narrowed(block: Block) -> Block:
            rows = [k for k, task in enumerate(block.tasks) if is_kept(task)]
            tasks, weights = [block.tasks[k] for k in rows], [block.weights[k] for k in rows]
            return block._replace(ranks=block.ranks[rows], tasks=tasks, weights=weights)

        prior = self._of_blocks(map(narrowed, self.blocks))
        return prior if prior.blocks else None

    def with_default(self, default_for: Callable[[Block], Mapping[str, Any]]) -> "Prior":
        """Return it with further defaults. Those that it has stay."""
        return self._of_blocks(
            block._replace(default=_plain(default_for(block)) | block.default)
            for block in self.blocks
        )

    @functools.cached_property
    def digest(self) -> str:
        """It stands for all that a search depends on: not for the tasks' names."""
        content = hashlib.sha256()
        for block in self.blocks:
            weights = [f"{weight:.9g}" for weight in block.weights]
            described = [block.configurations, weights, block.default]
            content.update(json.dumps(described, sort_keys=True, default=repr).encode())
            content.update(np.nan_to_num(block.ranks).astype("<f4").tobytes())
        return content.hexdigest()[:16]

    def __repr__(self) -> str:
        count = sum(len(block.configurations) for block in self.blocks)
        return f"<Prior: {len(self.tasks):,} tasks, {count:,} configurations>"

    def __getstate__(self) -> dict[str, Any]:
        return stamp({"blocks": [block._asdict() for block in self.blocks]})

    def __setstate__(self, state: dict[str, Any]) -> None:
        format_of(state, "Prior")
        self.blocks = tuple(
            Block(**block | {"ranks": np.asarray(block["ranks"], dtype=np.float32)})
            for block in state["blocks"]
        )

    def to_json(self) -> str:
        return json.dumps(self.__getstate__(), default=np.ndarray.tolist, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        prior = cls.__new__(cls)
        prior.__setstate__(json.loads(text))
        return prior


def as_prior(given: Any) -> Prior:
    """Take a Prior, an Optuna study, a Tuning, a Table, or a list of those."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, list | tuple) and given:
        return Prior.join([as_prior(each) for each in given])
    if isinstance(study := getattr(given, "study", given), Study):
        return _of_study(study)
    if hasattr(given, "rows") and hasattr(given, "scores"):
        return Prior(given.rows, given.scores, tasks=[given.name], default=given.default)
    if isinstance(given, str) or hasattr(given, "__fspath__"):
        raise InputError(f"a sampler reads no files; give it structopt.read_prior({quoted(given)})")
    raise InputError(
        f'a prior is "atlas", a study, a table or a list of those, not {quoted(given)}'
    )


def _of_study(study: Study) -> Prior:
    if len(study.directions) > 1:
        raise InputError(f"the prior {study.study_name!r} has several objectives")
    sign = sign_of(study)
    trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    values = np.array([sign * each.values[0] if _is_feasible(each) else np.inf for each in trials])
    are_capped = np.array(list(map(is_capped, trials)), dtype=bool)
    full = np.sort(values[~are_capped])
    repeats: dict[str, tuple[dict[str, Any], list[float]]] = {}
    for trial, value, capped in zip(trials, values, are_capped, strict=True):
        worse = full[np.searchsorted(full, value) :] if capped else ()
        score = worse[len(worse) // 2] if len(worse) else value  # amid those beyond its bound
        repeats.setdefault(repr(sorted(trial.params.items())), (trial.params, []))[1].append(score)
    scores = [sorted(own)[len(own) // 2] for _, own in repeats.values()]
    return Prior([params for params, _ in repeats.values()], scores, tasks=[study.study_name])


def _is_feasible(trial: FrozenTrial) -> bool:
    """Optuna keeps a list under "constraints", or from version 5 each under "constraints:NAME"."""
    attributes = trial.system_attrs.items()
    given = [value for key, value in attributes if key.partition(":")[0] == "constraints"]
    return all(value is not None and bool((np.array(value, float) <= 0).all()) for value in given)


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    if type(values) is dict and _PLAIN.issuperset(map(type, values.values())):
        return values.copy()
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
