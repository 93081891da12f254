"""A call that gave no answer, in a form that can leave its process."""

import pickle
import traceback
from typing import NamedTuple, Self

from structopt.calling.shipping import pack_error
from structopt.errors import RunError


class Failure(NamedTuple):
    reason: str
    packed: bytes | None = None  # the exception; None if the process was killed or died
    is_fatal: bool = False  # it is not this point's fault, so `on_error` does not apply

    @classmethod
    def of(cls, error: BaseException, *, is_fatal: bool = False) -> Self:
        return cls(reason_of(error), pack_error(error, "a worker"), is_fatal)

    def at(self, point: str) -> Self:
        """Name the point, which an exception does already."""
        if self.packed or self.is_fatal:
            return self
        what, newline, details = self.reason.partition("\n")
        return self._replace(reason=f"{what} at the point {point}{newline}{details}")

    @property
    def error(self) -> BaseException:
        return pickle.loads(self.packed) if self.packed else RunError(self.reason)


def reason_of(error: BaseException) -> str:
    text = "".join(traceback.format_exception_only(error)).strip()
    return text.removeprefix(f"{RunError.__module__}.RunError: ")
