"""Making a table of a file's cells, and telling the user what was taken for what."""

import contextlib
import dataclasses

import numpy as np

from structopt import notices
from structopt.errors import InputError, ResultWarning
from structopt.tables import sanity_checks
from structopt.tables.cells import Cells, Layout, Wishes, counted
from structopt.tables.columns import found_layout, grid_layout, is_higher_better
from structopt.tables.exports import as_export, constraint_columns
from structopt.tables.rows import Built, table_from_rows
from structopt.tables.table import Table, size_of

_NAMES_SHOWN = 12


def read_table(cells: Cells, wishes: Wishes) -> Table:
    if grid := _as_plain_grid(cells, wishes):
        layout, built = grid
    else:
        sanity_checks.check_header(cells)
        cells = sanity_checks.without_footer(cells)
        cells, layout = as_export(cells, wishes) or (cells, found_layout(cells, wishes))
        layout = _as_wished(cells, layout, wishes)
        cells = sanity_checks.without_empty_trials(cells, layout)
        sanity_checks.check_figures(cells, layout)
        built = table_from_rows(cells, layout)
    table = built.table
    assert table.origin is not None
    doubts = [*_doubt_of_direction(table, layout), *sanity_checks.doubts(cells, layout, table)]
    doubts += sanity_checks.merged_spellings(cells, layout, built.repeats)
    notes = [*_choice(cells, layout, table), *cells.notes, *_about_rows(built, layout)]
    if not (grid and _is_obvious(cells, layout, built)):
        notices.tell(f"{cells.path}: {' '.join(notes)}")
    for doubt in doubts:
        notices.warn(f"{cells.path}: {doubt}", ResultWarning)
    return dataclasses.replace(table, origin=table.origin._replace(notes=(*notes, *doubts)))


def _as_plain_grid(cells: Cells, wishes: Wishes) -> tuple[Layout, Built] | None:
    """Every combination once, each with a score: that is no accident, so nothing is guessed."""
    with contextlib.suppress(InputError):
        layout = _as_wished(cells, grid_layout(cells, wishes), wishes)
        built = table_from_rows(cells, layout)
        is_plain = built.table.is_full and not (built.failed or built.repeats)
        # Every program's table is a grid of the parameters that the user names, too.
        may_be_export = wishes.parameters or constraint_columns(cells)
        if is_plain and not (may_be_export and as_export(cells, wishes)):
            return layout, built
    return None


def _as_wished(cells: Cells, layout: Layout, wishes: Wishes) -> Layout:
    if wishes.maximize is not None:
        layout = layout._replace(maximize=wishes.maximize, reason="as you said", objection="")
    if wishes.parameters is None:
        return layout
    columns = list(map(cells.find, wishes.parameters))
    if layout.score in columns:
        raise InputError(
            f"{cells.path}: {cells.heads[layout.score]} is taken for the score, so it cannot be a "
            "parameter; name the score with --score"
        )
    return layout._replace(
        parameters={k: layout.parameters.get(k, cells.heads[k]) for k in columns}
    )


def _is_obvious(cells: Cells, layout: Layout, built: Built) -> bool:
    name = cells.names[layout.score]
    is_indexed = any(row.number for row in cells.rows)
    is_a_loss = is_higher_better(cells.heads[layout.score]) is False
    is_clear = name == "score" or (is_a_loss and not is_indexed)
    return is_clear and not (cells.notes or built.guessed_comma)


def _choice(cells: Cells, layout: Layout, table: Table) -> list[str]:
    written, head = table.as_shown, cells.heads[layout.score]
    taken = {layout.score} | {
        k
        for k, name in layout.parameters.items()
        if name in written.options or table.is_of_structures
    }
    aside = [head for k, head in enumerate(cells.heads) if k not in taken]
    ties = int((table.scores == table.scores[table.best]).sum()) - 1
    return [
        *([f"It is read as {layout.program}'s table."] if layout.program else []),
        f"The score is {head}, and {'higher' if layout.maximize else 'lower'} is better, "
        f"{layout.reason or 'by default (--maximize turns that round)'}.",
        f"Parameters: {_some(list(written.options))}.",
        *([f"Left aside: {_some(aside)}."] if aside else []),
        f"The best is {_row_in_words(table, table.best)}"
        + (f", level with {counted(ties, 'other')}." if ties else "."),
    ]


def _doubt_of_direction(table: Table, layout: Layout) -> list[str]:
    assert table.origin is not None
    scores = np.where(np.isfinite(table.scores), table.scores, -np.inf)
    if (layout.reason and not layout.objection) or scores.max() == table.scores.min():
        return []
    if layout.objection:
        cause = layout.objection
    elif layout.program == "Optuna":
        cause = "The file does not say whether the study minimised or maximised"
    elif is_higher_better(table.origin.score) or "mean_test_" in table.origin.score:
        cause = f"Lower is taken as better, but {table.origin.score} sounds like the opposite"
    else:
        return []
    other, own = ("minimize", "maximize") if layout.maximize else ("maximize", "minimize")
    return [
        f"{cause}. With --{other} ({other}=True in Python) the best is "
        f"{_row_in_words(table, int(scores.argmax()))}; --{own} confirms that "
        f"{'higher' if layout.maximize else 'lower'} is better."
    ]


def _about_rows(built: Built, layout: Layout) -> list[str]:
    table, notes, explained = built.table, [], layout.pruned | layout.infeasible
    if failed := [line for line in built.failed if line not in explained]:
        count, first = counted(len(failed), "row"), failed[0]
        notes.append(f"Without a score, and so failed: {count}, first in line {first}.")
    if built.repeats:
        line, earlier = built.repeats[0]
        notes.append(
            f"Repeated: {counted(len(built.repeats), 'row')}, first line {line} of line {earlier}; "
            f"a configuration has the {'best' if layout.program else 'mean'} of its scores."
        )
    if any(min(digits) < 0 for digits in table.listed or ()):
        notes.append("A blank is a parameter that does not apply.")
    elif not table.is_full:
        size = size_of(table.options)
        in_all = f"the {size:,}" if size < 10**9 else "over a billion"
        notes.append(f"It has {len(table):,} of {in_all} combinations of its values.")
    if built.guessed_comma:
        notes.append(f"The comma in {built.guessed_comma} is read as a decimal mark.")
    return notes


def _row_in_words(table: Table, row: int) -> str:
    assert table.origin is not None
    return f"{table.label(row)} (line {table.origin.lines[row]}), with {table.score_of(row):.6g}"


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
