"""The cache of solved blocks is bounded, shares work, and forgets failures."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from napari_dwlp._pipeline.lazy.memo import Memo


def test_the_least_recently_used_goes_first():
    memo = Memo(capacity_bytes=2, concurrency=1)
    for key in "abac":
        memo.get(key, lambda: "old", 1)
    assert [memo.get(key, lambda: "new", 1) for key in "acb"] == ["old", "old", "new"]
    assert pickle.loads(pickle.dumps(memo)).get("b", lambda: "fresh", 1) == "fresh"


def test_callers_at_the_same_time_share_one_computation():
    memo, calls, both_asked = Memo(10, 2), [], threading.Barrier(2)

    def compute():
        calls.append(1)
        threading.Event().wait(0.05)
        return object()

    def ask(_):
        both_asked.wait()
        return memo.get("key", compute, 1)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(ask, range(2))
    assert first is second
    assert calls == [1]


def test_a_failure_is_tried_again():
    memo = Memo(10, 1)
    with pytest.raises(ZeroDivisionError):
        memo.get("key", lambda: 1 / 0, 1)
    assert memo.get("key", lambda: 5, 1) == 5
