"""`structopt.write_report`: the right page for whatever it is given."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import optuna

from structopt.comparison import result as comparison
from structopt.errors import InputError
from structopt.es.revision import REVISION, is_outdated, revision_of
from structopt.report.comparison_page import comparison_page
from structopt.report.page import Page, Section, page_path
from structopt.report.run_page import run_page
from structopt.report.scenario_page import scenario_page
from structopt.report.scenario_record import ScenarioRecord
from structopt.report.study_page import storage_page, study_page
from structopt.report.sweep_page import sweep_page
from structopt.solving.checkpoint_file import is_checkpoint
from structopt.storage.storage import Storage
from structopt.storage.stored_study import has_outdated_runs, read_revisions, read_settings
from structopt.tables.files import is_table_file, read_tables
from structopt.tables.table import Table
from structopt.tuning.configuring.identity import read_identity
from structopt.tuning.configuring.request import is_scenario, is_study_file
from structopt.tuning.configuring.result import Configured
from structopt.tuning.plan import merged_options
from structopt.tuning.run_studies import Tuning
from structopt.tuning.staleness import revisions_in_words, warn_if_mixed


def write_report(
    source: Any,
    out: str | os.PathLike[str],
    *,
    name: str | None = None,
    tables: str | os.PathLike[str] | None = None,
) -> str:
    """Write one HTML page that works offline, and return its first sentence: the answer.

    Args:
        source: What `tune`, `configure`, `sweep` or `compare` returned, or where they stored it;
            or the checkpoint of `minimize`.
        out: The page's file.
        name: One study, of several in a storage.
        tables: A folder for the page's tables as CSV and JSON.
    """
    path = page_path(out)
    page = with_engine_note(*_page(source, name))
    page.save(path)
    if tables is not None:
        page.save_tables(Path(tables))
    return page.answer


def _page(source: Any, name: str | None) -> tuple[Page, Iterable[int], bool]:
    """Return the page, the engine's revisions behind its results, and if some are outdated."""
    if isinstance(source, Tuning | Configured | optuna.Study):
        study = source if isinstance(source, optuna.Study) else source.study
        if read_identity(study):
            return scenario_page(ScenarioRecord(study)), (), False
        if not read_settings(study):
            raise InputError(f"the study {study.study_name!r} was not made by tune or configure")
        record = study.user_attrs
        return study_page(study), read_revisions(record), has_outdated_runs(record)
    if isinstance(source, comparison.Comparison):
        is_old = source.is_outdated or is_outdated(source.revisions, revision_of(False))
        return comparison_page(source), source.revisions, is_old
    if isinstance(source, Table | list | tuple):
        tables = read_tables(source)
        revisions = [revision for table in tables for revision in table.revisions]
        return sweep_page(tables), revisions, any(table.is_outdated for table in tables)
    path = Path(source).expanduser()
    if is_checkpoint(path):
        return run_page(path)
    if (path / comparison.FILE).is_file() or path.name == comparison.FILE:
        return _page(comparison.Comparison.load(path if path.is_dir() else path.parent), name)
    is_irace_file = path.suffix == ".txt" and is_scenario(path)  # its lines may look like columns
    if path.is_dir() or (is_table_file(path) and not is_irace_file):
        return _page([path], name)
    with Storage(storage_named_by(source), must_exist=True) as storage:
        return storage_page(storage, name)


def storage_named_by(source: Any) -> Any:
    """Return a study file's storage, without running the user's code; or else the source."""
    if not (os.path.isfile(os.path.expanduser(source)) and is_scenario(source)):
        return merged_options(source, {}).get("storage", source)
    if not is_study_file(source):
        raise InputError(
            f"{source} is a scenario; give the storage of its study, such as structopt.journal"
        )
    from structopt.tuning.configuring.study_file import ScenarioFile  # pydantic is slow to import

    return ScenarioFile(source).options["storage"]


def with_engine_note(page: Page, revisions: Iterable[int], is_old: bool) -> Page:
    """Say so first, if another revision of the engine made the results."""
    if not is_old:
        return page
    warn_if_mixed(different := set(revisions))
    note = (
        f"These results {'mix' if len(different) > 1 else 'are'} runs of "
        f"{revisions_in_words(different)}. This structopt has revision {REVISION} on problems with "
        f"constraints or noise, and {revision_of(False)} on others. The same run gives another "
        "result in each."
    )
    return page._replace(sections=[Section("The engine", [note]), *page.sections])
