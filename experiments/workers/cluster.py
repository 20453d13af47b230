"""An existing Dask cluster, whose workers need flexloop but none of the client's files."""

import asyncio
import logging
import pickle
import platform
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from experiments.storage.digests import code_version
from experiments.workers.attempt import SOLVERS, Failure, attempt_packed
from signals.errors import InputError, RunError, check_extra

CONNECT_S = 10.0
NO_WORKERS_S = 60.0
"""How long a cluster may be without workers, as while they restart."""
ROLL_CALL_S = 1.0
POLL_S = 0.02
_ONE_AT_A_TIME = threading.Lock()
"""CasADi's symbols are not safe in threads, of which a Dask worker may have several."""
_NOISY_LOGS = ("distributed", "distributed.client")
_SAME = "Install the same on every machine, and restart the cluster."


def count_workers(address: str) -> int:
    """Also checks that the cluster can be used."""
    with _connected(address) as client:
        return len(client.nthreads())


def run_on_cluster(parcels: Iterator[tuple[int, bytes]], address: str) -> Iterator[tuple[int, Any]]:
    with _connected(address) as client:
        from distributed import KilledWorker

        # Dask reruns the cases of a lost worker, but gives up on those that were present at several
        # deaths. To tell the culprit from its neighbours, each then runs alone.
        suspects = []
        for index, parcel, outcome in _completed(client, parcels, address):
            if isinstance(outcome, KilledWorker):
                suspects.append((index, parcel))
            else:
                yield index, outcome
        for suspect in suspects:
            for index, _, outcome in _completed(client, iter([suspect]), address):
                died = isinstance(outcome, KilledWorker)
                cause = "every worker that ran it died. It may have crashed, or run out of memory."
                yield index, Failure(cause) if died else outcome


def _completed(
    client: Any, parcels: Iterator[tuple[int, bytes]], address: str
) -> Iterator[tuple[int, bytes, Any]]:
    """Keeps one case in flight for each worker, so that memory does not grow with their number."""
    from distributed import KilledWorker

    flying: dict[Any, tuple[int, bytes]] = {}
    upcoming, staffed_s, software = next(parcels, None), time.monotonic(), _software()
    gone = RunError(f"The scheduler at {address} has gone. Start it, and run this again.")
    while upcoming or flying:
        if client.status != "running":
            raise gone
        try:
            workers = len(client.nthreads())
        except (OSError, RuntimeError, AttributeError):
            raise gone from None
        if workers:
            staffed_s = time.monotonic()
        elif time.monotonic() - staffed_s > NO_WORKERS_S:
            raise RunError(
                f"The cluster at {address} has had no workers for {NO_WORKERS_S:g} s. "
                "Start some, and run this again."
            )
        while upcoming and len(flying) < max(workers, 1):
            with warnings.catch_warnings():
                # Data that is scattered, as Dask advises, is lost with its worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                flying[client.submit(_work, upcoming[1], software, pure=False)] = upcoming
            upcoming = next(parcels, None)
        look_again_s = time.monotonic() + ROLL_CALL_S
        while not any(future.done() for future in flying) and time.monotonic() < look_again_s:
            time.sleep(POLL_S)
        for future in [future for future in flying if future.done()]:
            try:
                outcome = pickle.loads(future.result(NO_WORKERS_S))
            except TimeoutError:
                continue  # its worker has just died, and Dask runs it again
            except CancelledError:
                raise gone from None
            except KilledWorker as error:
                outcome = error
            except Exception as error:
                outcome = Failure.of(error)
            yield *flying.pop(future), outcome
            future.release()


def _work(parcel: bytes, software: str) -> bytes:
    if _software() != software:  # it may have joined since the check
        raise InputError(f"A worker has {_software()}, but the client has {software}. {_SAME}")
    with _ONE_AT_A_TIME:
        return attempt_packed(parcel)


def _software() -> str:
    python = ".".join(platform.python_version_tuple()[:2])
    libraries = (f"{name} {version(name)}" for name in ("distributed", *SOLVERS))
    return ", ".join([f"flexloop {code_version()}", f"Python {python}", *libraries])


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    check_extra("dask", "--scheduler", "distributed")
    import distributed

    if ":" not in address:  # Dask would start a cluster, or guess a port
        raise InputError(f"--scheduler '{address}': write it as tcp://HOST:PORT.")
    # What goes wrong is said once, by us.
    levels = {log: log.level for log in map(logging.getLogger, _NOISY_LOGS)}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has its loop running
                thread.submit(asyncio.run, _knock(address)).result()
            client: Any = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, AssertionError) as error:
            cause = f" ({error})" if isinstance(error, ValueError) else ""
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there{cause}. "
                "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
            ) from None
        try:
            _check(client, address)
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=CONNECT_S)
    finally:
        for log, level in levels.items():
            log.setLevel(level)


async def _knock(address: str) -> None:
    """A Client waits for ever at a port that accepts the connection and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    options = Security().get_connection_args("client")
    (await asyncio.wait_for(connect(address, CONNECT_S, **options), CONNECT_S)).abort()


def _check(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, NO_WORKERS_S)
    except TimeoutError:
        raise InputError(
            f"--scheduler {address}: no worker has joined in {NO_WORKERS_S:g} s. "
            f"Start some with: dask worker {address} --nworkers auto --nthreads 1"
        ) from None
    try:
        found = {"the scheduler": client.run_on_scheduler(_software)}
        answers = client.run(_software, on_error="return")
    except Exception as error:
        found, answers = {"the scheduler": error}, {}
    # A worker that is out of reach has just died, which Dask will notice.
    found |= {f"the worker {at}": s for at, s in answers.items() if not isinstance(s, OSError)}
    for who, software in found.items():
        if software != _software():
            has = software if isinstance(software, str) else f"no usable flexloop ({software})"
            raise InputError(
                f"--scheduler {address}: {who} has {has}, but this is {_software()}. {_SAME}"
            )
