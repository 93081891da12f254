"""A call that gave no answer, in a form that can leave its process."""

import pickle
import traceback
from typing import NamedTuple, Self

from structopt.problems.shipping import pack_error


class Failure(NamedTuple):
    reason: str
    packed: bytes
    is_fatal: bool = False  # it is not this point's fault, so `on_error` does not apply

    @classmethod
    def of(cls, error: BaseException, *, is_fatal: bool = False) -> Self:
        return cls(reason_of(error), pack_error(error, "a worker"), is_fatal)

    @property
    def error(self) -> BaseException:
        return pickle.loads(self.packed)


def reason_of(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(error)).strip()
