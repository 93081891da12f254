"""Knowing a user's function again: by its code and data, and by its values at some points."""

import math
import statistics
import sys
import time
from typing import Any

import numpy as np

from structopt.calling.workers import open_function
from structopt.problems.problem import Problem
from structopt.provenance.code_parts import BYTECODE, STEP, code_parts
from structopt.values import Floats

Stored = dict[str, Any]  # a fingerprint as JSON
Point = tuple[float, ...]

PYTHON = sys.implementation.cache_tag
TRUST = "STRUCTOPT_TRUST_EDITS"

_MOST_CALLS = 12  # at a point whose value differs from the stored one, to tell noise from an edit
_NOISE_WIDTHS = 3  # how far outside the range of those calls a noisy value may lie


class Code:
    """The parts of some code and its data that stay the same while it is used."""

    def __init__(self, item: Any, name: str) -> None:
        self._item, self._name = item, name
        self._restless: set[str] = set()
        self.parts = code_parts(item, name)

    def look_again(self, *, with_new: bool = False) -> None:
        """Forget what has changed meanwhile: it is a counter, a cache or a log."""
        now = code_parts(self._item, self._name, self._restless)
        changed = {path for path, digest in self.parts.items() if now.get(path) != digest}
        self._restless |= changed
        within = tuple(path + STEP for path in changed)
        self.parts = {
            path: digest
            for path, digest in (now if with_new else self.parts).items()
            if path not in changed and not path.startswith(within)
        }

    def edits(self, stored: Stored) -> list[str]:
        """Return the paths of the parts that differ."""
        is_comparable = stored.get("python") == PYTHON
        return [
            path.removesuffix(BYTECODE)
            for path, digest in stored.get("code", {}).items()
            if self.parts.get(path, digest) != digest
            and (is_comparable or not path.endswith(BYTECODE))
        ]

    def to_store(self, stored: Stored) -> Stored:
        self.look_again()
        parts = self.parts
        if stored.get("python") == PYTHON and not self.edits(stored):
            # A part that was once seen to change stays out, though it may rest this time.
            parts = {path: digest for path, digest in stored["code"].items() if path in parts}
        return {"python": PYTHON, "code": parts}


class Fingerprint:
    """Making one calls the function three times."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.code = problem, Code(problem.code, "function")
        self._calls: dict[Point, list[float]] = {}
        self.seconds_per_call = math.inf  # of the quickest, since a first call may compile or load
        values = [self._call(tuple(point)) for point in problem.probes().tolist()]
        self.code.look_again(with_new=True)  # a call may have imported a module
        self._own = list(self._calls)
        self.seconds_spent = len(values) * self.seconds_per_call
        first, second, again = map(repr, values)
        self.probed = [first, second] if again == first else None
        first, second, again = (f"{value:.8g}" for value in values)
        self.signature = [first, second] if again == first else None  # all that format 1 knew
        self.visited: dict[Point, float] = {}

    def _call(self, point: Point) -> float:
        with open_function(self.problem) as function:
            began = time.monotonic()
            value = function(np.array(point))
        self.seconds_per_call = min(self.seconds_per_call, time.monotonic() - began)
        self._calls.setdefault(point, []).append(value)
        return value

    def note_runs(self, points: Floats, values: Floats) -> None:
        """Keep where the best and the median of the first runs ended."""
        ended = np.flatnonzero(np.isfinite(values) & np.isfinite(points).all(axis=1))
        if len(ended) and not self.visited:
            chosen = ended[np.argsort(values[ended])[[0, len(ended) // 2]]]
            self.visited = {tuple(points[k].tolist()): float(values[k]) for k in chosen}

    def to_store(self, stored: Stored, *, may_call: bool) -> Stored:
        """With `may_call` each point gets a second value, since a first may be an outlier."""
        known = _read(stored) or {point: self._calls[point][:2] for point in self._own}
        if set(known) <= set(self._own):
            known = {point: [value] for point, value in self.visited.items()} | known
        for point, values in known.items():
            if may_call and len(values) < 2:
                values.append(self._call(point))
        points = [{"x": list(x), "values": list(map(repr, own))} for x, own in known.items()]
        return self.code.to_store(stored) | {"points": points}

    def has_other_values(self, stored: Stored, *, may_call: bool = True) -> bool:
        if "signature" in stored:
            return stored["signature"] != self.signature
        known = _read(stored)
        finite = [value for values in known.values() for value in values if math.isfinite(value)]
        span = min(finite, default=0.0), max(finite, default=0.0)
        noisy = []
        for point, before in known.items():
            now = self._calls.setdefault(point, [])
            while not (agrees := _agree(before, now, span)) and may_call and len(now) < _MOST_CALLS:
                self._call(point)
            if len(set(map(repr, now))) > 1 or (agrees and len(set(map(repr, before))) > 1):
                noisy.append(agrees)
            elif not agrees and len(now) > 1:
                return True
        return may_call and noisy.count(False) > len(noisy) / 2


def _read(stored: Stored) -> dict[Point, list[float]]:
    return {tuple(p["x"]): list(map(float, p["values"])) for p in stored.get("points", ())}


def _agree(before: list[float], now: list[float], span: tuple[float, float]) -> bool:
    if set(map(repr, before)) & set(map(repr, now)):
        return True
    finite = [value for value in now if math.isfinite(value)]
    if not finite:
        return False
    middle, (lowest, highest) = statistics.median_low(finite), span
    # Another machine rounds otherwise. An offset must not widen that by more than its last digits.
    rounding = 4e-15 * abs(middle) + 1e-10 * abs(middle - lowest) + 1e-12 * min(highest - lowest, 1)
    noise = _NOISE_WIDTHS * (max(finite) - min(finite))
    return any(abs(value - middle) <= rounding + noise for value in before)
