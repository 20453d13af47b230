"""One try at one case, in whichever process it lands."""

import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from signals.errors import InputError


class WorkError(RuntimeError):
    """Work was lost through no fault of the input, as when a cluster goes away."""


@dataclass(frozen=True)
class Failure:
    """Text only, since not every exception survives the way back from a worker."""

    cause: str
    bad_input: bool = False
    trace: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, InputError):
            return cls(str(error), bad_input=True)
        trace = "".join(traceback.format_exception(error))
        return cls(f"{type(error).__name__}: {error}", trace=trace)

    def error(self) -> Exception:
        if self.bad_input:
            return InputError(self.cause)
        if self.trace:
            return RuntimeError(f"A case failed in its worker.\n{self.trace}")
        return WorkError(f"A case was lost: {self.cause}")


def attempt(function: Callable[[Any], Any], case: Any) -> Any:
    """The outcome, or a Failure."""
    try:
        return function(case)
    except (Exception, SystemExit) as error:
        return Failure.of(error)


def attempt_packed(parcel: bytes) -> bytes:
    """From a pickled function and case to a pickled outcome. Unpacking may fail too."""
    try:
        function, case = pickle.loads(parcel)
        return pickle.dumps(function(case))
    except (Exception, SystemExit) as error:
        return pickle.dumps(Failure.of(error))
