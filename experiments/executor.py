"""Runs many independent cases, here or in several processes."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import TypeVar

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Executor:
    workers: int | None = 1
    """None for one process for each core; 1 runs in this process."""
    on_done: Callable[[], None] | None = None

    def map(self, function: Callable[[Case], Outcome], cases: Sequence[Case]) -> list[Outcome]:
        """`function` stands at a module's top level. A case carries its data, not paths."""
        workers = min(self.workers or os.cpu_count() or 1, len(cases))
        if workers <= 1:
            return [self._counted(function(case)) for case in cases]
        # Forking would copy the solvers' threads in an unknown state.
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
        try:
            futures = [pool.submit(function, case) for case in cases]
            for future in as_completed(futures):
                self._counted(future.result())
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)

    def _counted(self, outcome: Outcome) -> Outcome:
        if self.on_done:
            self.on_done()
        return outcome
