"""One try at one case, in whichever process it lands."""

import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from signals.errors import InputError, RunError

SOLVERS = ("casadi", "highspy")
"""Another version of these can end in another local optimum."""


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
        if isinstance(error, RunError):
            return cls(str(error))
        trace = "".join(traceback.format_exception(error))
        return cls(f"{type(error).__name__}: {error}", trace=trace)

    def error(self) -> Exception:
        if self.bad_input:
            return InputError(self.cause)
        if self.trace:
            return RuntimeError(f"A case failed in its worker.\n{self.trace}")
        return RunError(f"A case failed: {self.cause}")


@contextmanager
def heeding_ctrl_c() -> Iterator[None]:
    """CasADi can swallow a KeyboardInterrupt. Then it is raised again at the end of the block."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt


def attempt(function: Callable[[Any], Any], case: Any) -> Any:
    """The outcome, or a Failure."""
    try:
        with heeding_ctrl_c():
            return function(case)
    except (Exception, SystemExit) as error:
        return Failure.of(error)


def packed(work: object, whole: bool = False) -> bytes:
    """What another process cannot import, such as a lambda or a notebook's class, goes whole.

    With `whole`, so does a script's own class, for a machine that does not have the script.
    """
    if not whole and hasattr(sys.modules["__main__"], "__file__"):
        with suppress(pickle.PicklingError, AttributeError):
            return pickle.dumps(work)
    parcel: bytes = cloudpickle.dumps(work)
    return parcel


def attempt_packed(parcel: bytes) -> bytes:
    """From a pickled function and case to a pickled outcome. Unpacking may fail too."""
    try:
        function, case = pickle.loads(parcel)
        return packed(function(case))
    except (Exception, SystemExit) as error:
        return pickle.dumps(Failure.of(error))
