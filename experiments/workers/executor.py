"""Runs many independent cases: here, in several processes, or on a Dask cluster."""

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from experiments.workers.attempt import Failure, attempt, heeding_ctrl_c, packed
from experiments.workers.local import core_count, run_locally
from signals.errors import InputError

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Executor:
    """Its functions stand at a module's top level, and its cases carry their data, not paths."""

    workers: int | None = 1
    """None for one process for each core; 1 runs in this process. A cluster uses all it has."""
    on_done: Callable[[], None] | None = None
    scheduler: str | None = None
    """The address of a Dask scheduler."""

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError("workers is how many processes to use. Give 1 or more, or None.")

    def __reduce__(self) -> tuple[Any, ...]:
        """One that travels within a case starts no workers of its own."""
        return Executor, ()

    def map(self, function: Callable[[Case], Outcome], cases: Sequence[Case]) -> list[Outcome]:
        """For work that needs every outcome: the first failure is raised."""
        if not self.scheduler and min(self.workers or core_count(), len(cases)) <= 1:
            return [self._counted(heeding_ctrl_c()(function)(case)) for case in cases]
        outcomes: dict[int, Outcome] = {}
        with closing(self.each(function, cases)) as finished:
            for index, outcome in finished:
                if isinstance(outcome, Failure):
                    raise outcome.error()
                outcomes[index] = outcome
        return [outcomes[index] for index in range(len(cases))]

    def each(
        self, function: Callable[[Case], Outcome], cases: Iterable[Case]
    ) -> Generator[tuple[int, Outcome | Failure], None, None]:
        """Each case's index and outcome, as it finishes. Cases are taken only when needed."""
        finished: Iterator[tuple[int, Outcome | Failure]]
        if self.scheduler:
            from experiments.workers.cluster import run_on_cluster

            parcels = enumerate(_pack(function, case, whole=True) for case in cases)
            finished = run_on_cluster(parcels, self.scheduler)
        elif self.workers == 1:
            finished = enumerate(attempt(function, case) for case in cases)
        else:
            parcels = enumerate(_pack(function, case) for case in cases)
            finished = run_locally(parcels, self.workers or core_count())
        try:
            for entry in finished:
                yield self._counted(entry)
        finally:
            if isinstance(finished, Generator):
                finished.close()  # stops the workers

    def _counted(self, outcome: Outcome) -> Outcome:
        if self.on_done:
            self.on_done()
        return outcome


def _pack(function: Callable[[Case], Outcome], case: Case, whole: bool = False) -> bytes:
    try:
        return packed((function, case), whole)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"A case cannot go to another process ({error}). Define the controller's class at the "
            "top level of a file, or use one worker."
        ) from None
