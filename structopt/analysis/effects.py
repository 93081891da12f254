"""What each module does to the score, alone and in pairs.

Scores are replaced by their percentile rank (0 is the best), since ERTs and errors share no scale.
"""

import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from structopt.errors import InputError
from structopt.tables.table import Table, blanks_as_options
from structopt.values import Floats

MOST_OPTIONS = 60  # in all; beyond this the model of interactions is too large to read
LEVEL = 0.05  # the chance of any false finding among one fit's coefficients

_FEW_NUMBERS = 6  # more are split at their median
_ROWS_A_TERM = 2
_MOST_POWERS = 3
_ROUNDING = 1e-9  # in percentile ranks, or as a share of the largest value fitted


# By parameter and label, what makes each column: they are counted before any is made.
_Recipes = dict[tuple[str, str], Callable[[], Floats]]


class Effect(NamedTuple):
    option: str  # "mirrored", "restarts=ipop", or "high population" for a number
    gain: float  # percentile ranks won against the default option, others being equal


class Interaction(NamedTuple):
    first: str
    second: str
    gain: float


class TableEffects(NamedTuple):
    effects: list[Effect]
    interactions: list[Interaction]
    notes: list[str]  # what the rows do not allow


class PathStep(NamedTuple):
    change: str
    row: int  # of the table, after the change


def percentile_ranks(scores: ArrayLike) -> Floats:
    values = np.asarray(scores)
    below, up_to = (np.searchsorted(np.sort(values), values, side) for side in ("left", "right"))
    return 50 * (below + up_to - 1) / max(len(values) - 1, 1)


def _label(name: str, option: Any) -> str:
    return name if option is True else f"{name}={option}"


def _where(values: list[Any], holds: Callable[[Any, Any], Any], other: Any) -> Callable[[], Floats]:
    return lambda: np.array([holds(value, other) for value in values], float)


def _is_above(value: Any, middle: Any) -> Any:
    return value is not None and value > middle


def _made(recipes: _Recipes) -> dict[tuple[str, str], Floats]:
    return {key: make() for key, make in recipes.items()}


def _indicators(
    configurations: Sequence[Mapping[str, Any]], default: Mapping[str, Any]
) -> _Recipes:
    """Return a column for each (parameter, label) that varies, apart from the default options."""
    columns: _Recipes = {}
    for name in dict.fromkeys([*default, *(name for each in configurations for name in each)]):
        values = [each.get(name) for each in configurations]
        options = sorted({value for value in values if value is not None}, key=str)
        if len(options) > _FEW_NUMBERS and all(
            isinstance(option, int | float) for option in options
        ):
            middle = np.median([value for value in values if value is not None])
            columns[name, f"high {name}"] = _where(values, _is_above, middle)
        elif len(options) > 1:
            options.remove(default[name] if default.get(name) in options else options[0])
            for option in options:
                columns[name, _label(name, option)] = _where(values, operator.eq, option)
    return columns


def _fit(columns: Sequence[Floats], scores: ArrayLike) -> list[float]:
    ranks = percentile_ranks(scores)
    design = np.column_stack(columns)
    centred = design - design.mean(axis=0)
    gains = -np.linalg.lstsq(centred, ranks - ranks.mean(), rcond=None)[0]
    return np.where(np.abs(gains) < _ROUNDING, 0.0, gains).tolist()


def module_effects(
    configurations: Sequence[Mapping[str, Any]], scores: ArrayLike, default: Mapping[str, Any]
) -> list[Effect]:
    """Fit an additive model. In a full sweep that is each option's difference of mean ranks."""
    columns = _made(_indicators(configurations, default))
    gains = _fit(list(columns.values()), scores) if columns else []
    return [Effect(label, gain) for (_, label), gain in zip(columns, gains, strict=True)]


def interactions(
    configurations: Sequence[Mapping[str, Any]], scores: ArrayLike, default: Mapping[str, Any]
) -> list[Interaction]:
    """Return what each pair of options gains together beyond their sum, the strongest first."""
    columns = _made(_indicators(configurations, default))
    pairs = [(a, b) for a, b in itertools.combinations(columns, 2) if a[0] != b[0]]
    products = [columns[a] * columns[b] for a, b in pairs]
    gains = _fit([*columns.values(), *products], scores)[len(columns) :] if pairs else []
    found = [Interaction(a[1], b[1], gain) for (a, b), gain in zip(pairs, gains, strict=True)]
    return sorted(found, key=lambda interaction: -abs(interaction.gain))


def table_effects(table: Table, scores: ArrayLike | None = None) -> TableEffects:
    """Return the effects and interactions that its rows support, in the user's spelling."""
    table, scores = table.as_shown, table.scores if scores is None else scores
    recipes = _indicators(table.rows, table.baseline) if table.is_full else _with_gaps(table)
    if len(recipes) > MOST_OPTIONS:
        note = f"Effects are for up to {MOST_OPTIONS} options, and it has {len(recipes):,}."
        return TableEffects([], [], [note])
    if table.is_full:
        arguments = table.rows, scores, table.baseline
        if sum(map(len, table.options.values())) > MOST_OPTIONS:
            note = f"Interactions are for up to {MOST_OPTIONS} options in all."
            return TableEffects(module_effects(*arguments), [], [note])
        return TableEffects(module_effects(*arguments), interactions(*arguments), [])
    columns = _made(recipes)
    if len(table) <= len(columns) + 1:
        note = f"Effects need a full grid, or more than {len(columns) + 1} configurations."
        return TableEffects([], [], [note])
    values = np.asarray(scores, float)
    effects, notes = _clear_effects(table, columns, values)
    pairs, more = _clear_interactions(table, columns, values)
    return TableEffects(effects, pairs, notes + more)


def _clear_effects(
    table: Table, columns: dict[tuple[str, str], Floats], scores: Floats
) -> tuple[list[Effect], list[str]]:
    notes = [
        "It is no full grid, so effects are estimates. Only those are given whose sign is clear."
    ]
    if not columns:
        return [], notes
    controls = _within_halves(table, columns, len(columns))
    fit = estimates(list(columns.values()), controls, -percentile_ranks(scores))
    labels = [label for _, label in columns]
    found = {label: own for label, own in zip(labels, fit, strict=True) if own is not None}
    if tangled := [label for label in labels if label not in found]:
        notes.append(f"Its rows cannot tell these apart: {', '.join(tangled)}.")
    for is_clear, words in (True, "Clear"), (False, "Too uncertain to give"):
        listed = [
            f"{label} ({own.value:+z.1f} ± {own.error:.1f})"
            if is_clear
            else f"{label} (± {own.error:.1f})"
            for label, own in found.items()
            if own.is_clear == is_clear
        ]
        if listed:
            notes.append(f"{words}, with standard errors in percentile ranks: {', '.join(listed)}.")
    return [Effect(label, own.value) for label, own in found.items() if own.is_clear], notes


def _clear_interactions(
    table: Table, columns: dict[tuple[str, str], Floats], scores: Floats
) -> tuple[list[Interaction], list[str]]:
    products = {
        (a[1], b[1]): both
        for a, b in itertools.combinations(columns, 2)
        # A parameter that applies under one option alone has no interaction with that option.
        if a[0] != b[0] and (both := columns[a] * columns[b]).any()
        if both.sum() < min(columns[a].sum(), columns[b].sum())
    }
    terms = len(columns) + len(products)
    if not products:
        return [], []
    if len(table) < _ROWS_A_TERM * terms:
        return [], [f"Interactions need a full grid, or {_ROWS_A_TERM * terms:,} configurations."]
    both_kinds = (
        list(products.values()),
        [*columns.values(), *_within_halves(table, columns, terms)],
    )
    by_rank = estimates(*both_kinds, -percentile_ranks(scores))
    # Ranks bend a sum, which looks like an interaction. So the scores must show it too.
    scored = np.isfinite(scores)
    joint, controls = ([column[scored] for column in own] for own in both_kinds)
    by_score = estimates(joint, controls, -scores[scored] / (np.abs(scores[scored]).max() or 1))
    pairs = [
        Interaction(*pair, rank.value)
        for pair, rank, score in zip(products, by_rank, by_score, strict=True)
        if rank and score and rank.is_clear and score.is_clear and rank.value * score.value > 0
    ]
    note = (
        f"Of {len(products):,} possible interactions, its rows show {len(pairs) or 'none'} clearly."
    )
    return sorted(pairs, key=lambda pair: -abs(pair.gain)), [note]


def _within_halves(
    table: Table, columns: dict[tuple[str, str], Floats], terms: int
) -> list[Floats]:
    """Return curves for a split number's course in each half, which others would be blamed for."""
    halves = []
    for name in table.options:
        if (high := columns.get((name, f"high {name}"))) is not None:
            given = [row.get(name) for row in table.rows]
            numbers = np.array([v if isinstance(v, int | float) else np.nan for v in given], float)
            halves += [(numbers, np.isfinite(numbers) & (high == side)) for side in (0, 1)]
    powers = min(_MOST_POWERS, (len(table) - terms) // (_ROWS_A_TERM * len(halves) or 1))
    curves = []
    for (numbers, rows), power in itertools.product(halves, range(1, powers + 1)):
        if len(np.unique(numbers[rows])) > power:
            curve, own = np.zeros(len(table)), (percentile_ranks(numbers[rows]) / 50 - 1) ** power
            curve[rows] = own - own.mean()
            curves.append(curve)
    return curves


def _with_gaps(table: Table) -> _Recipes:
    """Labels among many numbers get columns of their own, and so do blanks that are options."""
    columns: _Recipes = {}
    optional = blanks_as_options(table)
    for name, options in table.options.items():
        values = [row.get(name) for row in table.rows]
        labels = [option for option in options if isinstance(option, str)]
        apart: list[Any] = [*labels] if len(options) - len(labels) > _FEW_NUMBERS else []
        left_out = {None, *apart}
        rest = [{} if value in left_out else {name: value} for value in values]
        columns |= _indicators(rest, {name: options[0]})
        for option in apart + [None] * (name in optional):
            label = f"no {name}" if option is None else _label(name, option)
            columns[name, label] = _where(values, operator.eq, option)
    return columns


def path_to_winner(table: Table) -> list[PathStep]:
    """Go from the default to the best row, each time by the one change that scores best."""
    if not table.is_full:
        raise InputError(f"the path to the winner needs a full grid, which {table.name} is not")
    table = table.as_shown
    current, winner = table.baseline, table.rows[table.best]
    steps = [PathStep("default", table.row_of(current))]
    while changes := {
        _label(name, value): table.row_of(current | {name: value})
        for name, value in winner.items()
        if value != current[name]
    }:
        steps.append(PathStep(*min(changes.items(), key=lambda change: table.scores[change[1]])))
        current = table.rows[steps[-1].row]
    return steps


class Coefficient(NamedTuple):
    value: float
    error: float  # the standard error
    is_clear: bool  # whether its sign is, with Bonferroni's correction


def estimates(
    columns: Sequence[Floats], controls: Sequence[Floats], values: Floats
) -> list[Coefficient | None]:
    """Fit by least squares, and say how sure each column's coefficient is.

    It is None if the other columns and the controls can make that column up.
    """
    from scipy import stats  # not at the top: it is slow to load, and every study imports this file

    design = np.column_stack([*columns, *controls])
    design, centred = design - design.mean(axis=0), values - values.mean()
    sizes, axes = np.linalg.eigh(design.T @ design)
    kept = sizes > 1e-10 * sizes.max()
    is_free = (axes[: len(columns), ~kept] ** 2).sum(axis=1) > 1e-8
    scaled = axes[:, kept] / np.sqrt(sizes[kept])
    basis = design @ scaled
    weights = scaled[: len(columns)] @ basis.T
    residuals = centred - basis @ (basis.T @ centred)
    spare = len(values) - 1 - int(kept.sum())
    if spare < 1:
        return [None] * len(columns)
    # HC3 allows for unequal spreads, but is too sure of an option with few rows; so the larger.
    leverages = np.minimum(1 / len(values) + (basis**2).sum(axis=1), 1 - 1e-6)
    robust = weights**2 @ (residuals / (1 - leverages)) ** 2
    usual = (weights**2).sum(axis=1) * (residuals @ residuals) / spare
    errors = np.sqrt(np.maximum(robust, usual))
    reach = stats.t.isf(LEVEL / 2 / max((~is_free).sum(), 1), spare)
    noise = _ROUNDING * np.abs(centred).max()
    return [
        None if free else Coefficient(value, error, bool(abs(value) > reach * error + noise))
        for free, value, error in zip(
            is_free, (weights @ centred).tolist(), errors.tolist(), strict=True
        )
    ]
