"""The runs of a comparison, counted by what they are for."""

from collections.abc import Iterable

Tally = dict[str, int]  # by purpose; one that is missing has none

PURPOSES = {
    "searching": "searching",
    "pilots": "pilots",
    "picking": "picking among leaders",
    "judging": "judging",
}


def added(tallies: Iterable[Tally]) -> Tally:
    """Return every purpose's sum, and their "total"."""
    tallies = list(tallies)
    sums = {purpose: sum(each.get(purpose, 0) for each in tallies) for purpose in PURPOSES}
    return sums | {"total": sum(sums.values())}


def in_words(tally: Tally) -> str:
    parts = [f"{tally[key]:,} for {words}" for key, words in PURPOSES.items() if tally[key]]
    return f"{tally['total']:,} runs ({', '.join(parts)})"
