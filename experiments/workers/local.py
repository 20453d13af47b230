"""Local worker processes. ProcessPoolExecutor will not do: one death fails all of its cases."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from experiments.workers.attempt import Failure, attempt_packed

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def core_count() -> int:
    """Those that this process may use, which in a batch job are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(parcels: Iterator[tuple[int, bytes]], count: int) -> Iterator[tuple[int, Any]]:
    """A case whose process dies gets one more try, in a new process."""
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, int, bytes]] = {}
    retried: set[int] = set()

    def start(index: int, parcel: bytes) -> None:
        worker = idle.pop() if idle else _Worker()
        busy[worker.pipe] = worker, index, parcel
        with suppress(OSError):  # if it is dead, reading its answer will tell
            worker.pipe.send_bytes(parcel)

    try:
        upcoming = next(parcels, None)
        while upcoming or busy:
            while upcoming and len(busy) < count:
                start(*upcoming)
                upcoming = next(parcels, None)  # made ready while the workers work
            for pipe in wait(list(busy)):
                worker, index, parcel = busy.pop(pipe)
                try:
                    answer = worker.pipe.recv_bytes()
                except (EOFError, OSError):
                    status = worker.stop(patience_s=5)
                    if index in retried:
                        yield index, _death(status)
                    else:
                        retried.add(index)
                        start(index, parcel)
                else:
                    idle.append(worker)
                    yield index, pickle.loads(answer)
    finally:
        for worker in (*idle, *(entry[0] for entry in busy.values())):
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        # Forking would copy the solvers' threads in an unknown state.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with _one_thread_each():
            self._process.start()
        far_end.close()

    def stop(self, patience_s: float = 0.0) -> int | None:
        """Returns its exit status."""
        self.pipe.close()
        self._process.join(patience_s)
        self._process.kill()
        self._process.join()
        return self._process.exitcode


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(attempt_packed(pipe.recv_bytes()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """BLAS reads these as it loads, so a worker must be born with them. The user's own stand."""
    added = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(added, os.environ.get("OMP_NUM_THREADS", "1")))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _death(status: int | None) -> Failure:
    hint = "It may have crashed, or run out of memory: try fewer workers."
    if status == 1:
        hint = 'A script must start its workers under `if __name__ == "__main__":`.'
    return Failure(f"its process died twice, with exit status {status}. {hint}")
