"""Remember recent results, so that two layers that show one plane solve it once."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any


class Memo:
    """A cache of bounded size, in which callers with the same key share one computation.

    At most `concurrency` computations run at once. A copy in another process starts empty.
    """

    def __init__(self, capacity_bytes: int, concurrency: int) -> None:
        self._capacity = capacity_bytes
        self._concurrency = concurrency
        self._turns = threading.Semaphore(concurrency)
        self._lock = threading.Lock()
        self._running: dict[Hashable, Future[Any]] = {}
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._size = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self._capacity, self._concurrency)

    def peek(self, key: Hashable) -> Any:
        """What is remembered under `key`, or None."""
        with self._lock:
            if key not in self._kept:
                return None
            self._kept.move_to_end(key)
            return self._kept[key][0]

    def get(
        self, key: Hashable, compute: Callable[[], Any], size_bytes: int | Callable[[Any], int]
    ) -> Any:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key][0]
            own: Future[Any] = Future()
            outcome = self._running.setdefault(key, own)
        if outcome is own:
            try:
                with self._turns:
                    value = compute()
                self._keep(key, value, size_bytes(value) if callable(size_bytes) else size_bytes)
                own.set_result(value)
            except BaseException as error:
                own.set_exception(error)
            with self._lock:
                del self._running[key]
        return outcome.result()

    def _keep(self, key: Hashable, value: Any, size_bytes: int) -> None:
        with self._lock:
            self._kept[key] = value, size_bytes
            self._size += size_bytes
            while self._size > self._capacity:
                _, (_, freed) = self._kept.popitem(last=False)
                self._size -= freed
