"""Every finished run of a scenario's study. Each is one write, so a kill loses none."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from structopt.algorithms.space import Configuration
from structopt.scenarios.running import Job, Ran

RUN = "structopt:run:"  # with its number from 0, the key of a run among the system attributes

_REASONS_KEPT, _REASON_CHARACTERS = 20, 2000


class RunLog:
    """`stored` are the study's system attributes, and `write` sets one."""

    def __init__(
        self,
        stored: Mapping[str, Any] | None = None,
        write: Callable[[str, Any], None] | None = None,
    ) -> None:
        self._write = write
        self.on_added: Callable[[], None] = lambda: None
        self.searched: list[tuple[int, Ran]] = []  # each with its round, in the order of ending
        self.tested: list[Ran] = []
        self._by_job: dict[Job, Ran] = {}
        self._numbers: dict[Configuration, int] = {}  # of the run that spells each one out
        self._next, self._bad = 0, [0, 0]  # those of the search, and of the test
        records = {
            int(k.removeprefix(RUN)): v for k, v in (stored or {}).items() if k.startswith(RUN)
        }
        for number, record in sorted(records.items()):
            self._next = number + 1
            # A damaged journal may have lost the run that it refers to.
            first = record.get("like", number)
            if (values := records.get(first, {}).get("values")) is not None:
                self._numbers.setdefault(configuration := Configuration(dict(values)), first)
                self._note(_read(record, configuration), record.get("round"))

    def __len__(self) -> int:
        return len(self.searched) + len(self.tested)

    @property
    def runs(self) -> list[Ran]:
        return [ran for _, ran in self.searched] + self.tested

    def find(self, job: Job) -> Ran | None:
        return self._by_job.get(job)

    def add(self, ran: Ran, round: int | None = None) -> None:
        """A run without a round is no part of the search."""
        if self._write is not None:
            self._write(f"{RUN}{self._next}", self._record(ran, round))
        self._next += 1
        self._note(ran, round)
        self.on_added()

    def _note(self, ran: Ran, round: int | None) -> None:
        self._by_job[ran.job] = ran
        self._bad[round is None] += ran.is_bad
        if round is None:
            self.tested.append(ran)
        else:
            self.searched.append((round, ran))

    def _record(self, ran: Ran, round: int | None) -> dict[str, Any]:
        configuration, instance, seed, cap = ran.job
        first = self._numbers.setdefault(configuration, self._next)
        # Pairs, since a database may reorder an object's keys.
        own = {"values": list(map(list, configuration.items()))}
        has_room = self._bad[round is None] < _REASONS_KEPT
        record = {
            **(own if first == self._next else {"like": first}),
            **{
                "instance": instance,
                "seed": seed,
                "cap": cap,
                "round": round,
                "ending": ran.ending,
            },
            "cost": ran.cost if math.isfinite(ran.cost) else None,
            **{"time": ran.time, "seconds": ran.seconds},
            "reason": ran.reason[:_REASON_CHARACTERS] if has_room else "",
        }
        return {key: value for key, value in record.items() if value not in (None, "")}


def _read(record: Mapping[str, Any], configuration: Configuration) -> Ran:
    job = Job(configuration, record["instance"], record["seed"], record.get("cap"))
    figures = record.get("cost", math.inf), record["time"], record["seconds"]
    return Ran(job, record["ending"], *figures, record.get("reason", ""))
