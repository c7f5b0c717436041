"""What a batch prints: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tqdm import tqdm

_SECONDS_BETWEEN_LOG_LINES = 10


@dataclass(frozen=True)
class Console:
    quiet: bool

    def say(self, line: str) -> None:
        if not self.quiet:
            tqdm.write(line)

    def warn(self, line: str) -> None:
        tqdm.write(line, file=sys.stderr)

    @contextmanager
    def progress(self, total: int) -> Iterator[Callable[[int], object]]:
        """Gives a function to call with the number of values that have just been solved."""
        if self.quiet or sys.stderr.isatty():
            with tqdm(total=total, unit="px", unit_scale=True, disable=self.quiet) as bar:
                yield bar.update
            return
        started = logged = time.monotonic()
        done = 0

        def advance(values: int) -> None:
            nonlocal done, logged
            done += values
            now = time.monotonic()
            if values and (done == total or now - logged >= _SECONDS_BETWEEN_LOG_LINES):
                logged = now
                line = tqdm.format_meter(done, total, now - started, 0, unit="px", unit_scale=True)
                self.warn(line)

        yield advance
