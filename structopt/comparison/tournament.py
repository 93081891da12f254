"""Making those searches of a comparison that its folder lacks, and counting their runs."""

import contextlib
import itertools
import pickle
from collections.abc import Callable, Generator, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from structopt import notices
from structopt.algorithms.task import derive_seed
from structopt.calling.shipping import pack
from structopt.comparison import journal
from structopt.comparison.arenas import LiveArena, Venue
from structopt.comparison.contest import Searched
from structopt.comparison.result import FILE
from structopt.comparison.search_log import LiveShelf, Log, Shelf
from structopt.comparison.spreading import spreading
from structopt.comparison.tally import Tally, added, in_words
from structopt.tuning.staleness import warn_if_outdated


class Starter(NamedTuple):
    """What one configurator does at one venue, in each repeat."""

    search: Callable[..., Searched]  # of the venue and `seed`
    size: int  # its trials, or on a scenario its runs
    most: Tally  # the runs that it may make
    settings: tuple[Any, ...] = ()  # what else it depends on
    after: str | None = None  # it gets the trace of this one in the same repeat, as `earlier`
    repeats_a_task: int = 1
    is_search: bool = True  # or else it only measures something for the others


Starters = Mapping[tuple[Venue, str], Starter]


class _Turn(NamedTuple):
    venue: Venue
    name: str
    repeat: int


class _Wanted(NamedTuple):
    key: str
    seed: int
    told: dict[str, Any]
    keeps_study: bool


class Tournament:
    """Making one only reads the folder. `out` is that as the user wrote it."""

    def __init__(
        self, starters: Starters, repeats: int, seed: int, folder: Path | None, out: object
    ) -> None:
        self._starters, self._folder, self._out = starters, folder, out
        self.venues = list(dict.fromkeys(venue for venue, _ in starters))
        self.names = list(dict.fromkeys(name for (_, name), s in starters.items() if s.is_search))
        self._log = log = Log(folder)
        self._shelves = {
            v: LiveShelf(log, v) if isinstance(v, LiveArena) else Shelf(log, v) for v in self.venues
        }
        self._seeds = [derive_seed(seed, f"repeat {repeat}") for repeat in range(repeats)]
        self._keys: dict[_Turn, str] = {}
        in_order = sorted(starters.items(), key=lambda item: item[1].after is not None)
        for (venue, name), starter in in_order:
            for repeat, own in enumerate(self._seeds):
                earlier = [self._keys[_Turn(venue, starter.after, repeat)]] if starter.after else []
                key = self._shelves[venue].key(name, starter.size, own, *earlier, *starter.settings)
                self._keys[_Turn(venue, name, repeat)] = key
        self._missing = {t: key for t, key in self._keys.items() if key not in log.entries}
        self._searches = [turn for turn in self._keys if self._starter(turn).is_search]
        self.reused = sum(turn not in self._missing for turn in self._searches)
        self.revisions = tuple(sorted({r for s in self._shelves.values() for r in s.revisions}))
        self.is_outdated = any(shelf.is_outdated for shelf in self._shelves.values())
        self._pilots: list[Tally] = []

    def traces_at(self, venue: Venue, name: str) -> list[Any]:
        return [self._trace(_Turn(venue, name, repeat)) for repeat in range(len(self._seeds))]

    @property
    def runs(self) -> Tally | None:
        """All that the result rests on. Tables need none."""
        if not self.venues[0].has_real_runs:
            return None
        return added([*self._pilots, *map(self._made, self._keys)])

    @property
    def new_runs(self) -> int:
        made = [*self._pilots, *map(self._made, self._missing)]
        return added(made)["total"] if self.venues[0].has_real_runs else 0

    def play(
        self, workers: int | None, ray: str | None, progress: Callable[[int, int], None] | None
    ) -> None:
        self._announce()
        self._pilots = [{"pilots": venue.run_pilot()} for venue in self.venues]
        done = self.reused
        with contextlib.closing(self._complete(workers, ray)) as tasks:
            for turns in tasks:
                if progress is not None and self._starter(turns[0]).is_search:
                    progress(done := done + len(turns), len(self._searches))
        stored = sum("pick" in entry for entry in self._log.entries.values())
        if others := stored - len({self._keys[turn] for turn in self._searches}):
            notices.tell(
                f"{FILE} in {self._out} is now of this call. The folder keeps {others:,} other "
                "searches, and the call that made them gives its result again from those."
            )

    def _starter(self, turn: _Turn) -> Starter:
        return self._starters[turn.venue, turn.name]

    def _trace(self, turn: _Turn) -> Any:
        return self._log.entries[self._keys[turn]]

    def _made(self, turn: _Turn) -> Tally:
        trace = self._trace(turn)
        return trace.get("made") or {"searching": trace["pick"]["runs"]}  # all that 0.2.0 counted

    def _announce(self) -> None:
        if self.reused:
            what, shelves = f"The comparison in {self._out}", self._shelves.values()
            notices.tell(f"{what} is stored already; reusing {self.reused:,} of its searches.")
            old = [s for s in shelves if isinstance(s, LiveShelf) and s.is_outdated]
            for current, own in {shelf.revision: shelf.revisions for shelf in old}.items():
                warn_if_outdated(what, own, current, "folder")
            for shelf in shelves:
                shelf.warn_of_doubts(what)
        pilots = [{"pilots": venue.most_pilot_runs} for venue in self.venues]
        most = added([*pilots, *(self._starter(turn).most for turn in self._missing)])
        if most["total"]:
            hint = " judging_runs (--judging-runs) limits those after a search."
            notices.tell(
                f"The comparison will make at most {in_words(most)}.{hint * bool(most['judging'])}"
            )

    def _complete(self, workers: int | None, ray: str | None) -> Generator[list[_Turn], None, None]:
        """Make and store what is missing, and yield each task's turns."""
        if not self._missing:
            return
        shown = self._for_the_dashboard()
        turn_of = {key: turn for turn, key in self._missing.items()}
        with contextlib.ExitStack() as stack:
            spread = stack.enter_context(spreading(_searches, workers, ray))
            folder = self._folder
            studies = stack.enter_context(journal.SearchJournal(folder)) if folder else None
            for is_later in (False, True):
                turns = [t for t in self._missing if bool(self._starter(t).after) == is_later]
                tasks = self._tasks(turns, shown, is_near=ray is None)
                for searched, visited in stack.enter_context(contextlib.closing(spread(tasks))):
                    own = [turn_of[key] for key in searched]
                    self._shelves[own[0].venue].keep_fingerprints(visited)
                    for key, (_, study) in searched.items():
                        venue, name, repeat = turn_of[key]
                        if studies is not None and study is not None:
                            studies.add(f"{venue.name} {name} #{repeat + 1} {key[:6]}", study)
                    self._log.add({key: each.trace for key, each in searched.items()})
                    yield own

    def _for_the_dashboard(self) -> set[_Turn]:
        """Return the searches whose studies are kept: on tables, the first repeats that fit."""
        if self._folder is None:
            return set()
        turns = sorted(self._searches, key=lambda turn: turn.repeat)
        if self.venues[0].has_real_runs:
            return set(turns)
        count = journal.MOST_TABLE_TRIALS // self._starter(turns[0]).size
        if count < len(turns):
            notices.tell(
                f"{journal.FILE} keeps {count:,} of the {len(turns):,} searches for the "
                f"dashboard: on tables it takes {journal.MOST_TABLE_TRIALS:,} trials at most."
            )
        return set(turns[:count])

    def _tasks(self, turns: list[_Turn], shown: set[_Turn], *, is_near: bool) -> Iterator[Any]:
        for (venue, name), own in itertools.groupby(turns, key=lambda turn: turn[:2]):
            starter, wanted = self._starters[venue, name], []
            for turn in own:
                earlier = starter.after and self._trace(turn._replace(name=starter.after))
                told = {"earlier": earlier} if earlier else {}
                seed = self._seeds[turn.repeat]
                wanted.append(_Wanted(self._keys[turn], seed, told, turn in shown))
            packed = pack((venue, starter.search), venue.name, is_near=is_near).data
            for k in range(0, len(wanted), starter.repeats_a_task):
                yield packed, wanted[k : k + starter.repeats_a_task]


def _searches(task: tuple[bytes, list[_Wanted]]) -> tuple[dict[str, Searched], dict[str, Any]]:
    copy, searched = pickle.loads(task[0]), {}
    venue, search_once = copy.item
    for key, seed, told, keeps_study in task[1]:
        copy.seed((seed, venue.name))
        own = search_once(venue, seed=derive_seed(seed, venue.name) % 2**32, **told)
        searched[key] = own if keeps_study else own._replace(study=None)
    return searched, venue.visited
