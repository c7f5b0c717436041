"""Run jobs on threads, with bounded memory, progress and cancelling."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, Self, TypeVar

from ..arrays.checks import checked_number

Progress = Callable[[int, int], object]
Item = TypeVar("Item")
Result = TypeVar("Result")

_HEARTBEAT_SECONDS = 0.2


def checked_workers(workers: Any) -> int:
    """`workers`, or by default the cores that this process may use."""
    if workers is not None:
        return int(checked_number("workers", workers, 1, 4096))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _pinning(workers: int) -> Callable[[], None] | None:
    """If there is a thread for each core, what gives each its own.

    Linux wakes a thread that waited for the GIL on the core of the one that held it, and in a
    virtual machine takes milliseconds to part them again.
    """
    cores = list(os.sched_getaffinity(0)) if hasattr(os, "sched_setaffinity") else []

    def pin() -> None:
        with suppress(OSError):  # A sandbox may forbid it.
            os.sched_setaffinity(0, {cores.pop()})

    return pin if len(cores) == workers > 1 else None


class Threads:
    """A pool that reports on the calling thread, and stops its jobs when that thread leaves."""

    def __init__(
        self, workers: int | None, progress: Progress | None, total: int, *, pinned: bool = False
    ) -> None:
        """Only jobs that start no threads may be `pinned`, since those would inherit one core."""
        self.workers = checked_workers(workers)
        self._progress = progress
        self._total = total
        self._done = 0
        self._stopped = threading.Event()
        # With fewer steps than threads, the system knows better which cores are free and quick.
        start = _pinning(self.workers) if pinned and total >= self.workers else None
        self._pool = ThreadPoolExecutor(self.workers, "napari-dwlp", start)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stopped.set()
        self._pool.shutdown(cancel_futures=True)

    def checkpoint(self) -> None:
        """For a long job to call between its steps: raises once nobody waits for the result."""
        if self._stopped.is_set():
            raise CancelledError

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._progress is not None:
            self._progress(self._done, self._total)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Results in order, with only a few jobs ahead of the consumer."""
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(self._pool.submit(function, item))
            if len(running) > 2 * self.workers:
                yield self._result(running.popleft())
        while running:
            yield self._result(running.popleft())

    def _result(self, job: Future[Result]) -> Result:
        # Report while waiting too, since a report is the user's chance to cancel.
        while wait([job], _HEARTBEAT_SECONDS).not_done:
            self.advance(0)
        return job.result()
