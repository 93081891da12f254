"""What a page says of results that another revision of the engine made."""

from collections.abc import Iterable

from structopt.es.revision import REVISION
from structopt.report.page import Page, Section
from structopt.tuning.staleness import revisions_in_words, warn_if_mixed


def with_engine_note(page: Page, revisions: Iterable[int]) -> Page:
    different = set(revisions)
    warn_if_mixed(different)
    if different <= {REVISION}:
        return page
    note = (
        f"These results {'mix' if len(different) > 1 else 'are'} runs of "
        f"{revisions_in_words(different)}. This structopt has revision {REVISION}, and the same "
        "run gives another result in each."
    )
    return page._replace(sections=[Section("The engine", [note]), *page.sections])
