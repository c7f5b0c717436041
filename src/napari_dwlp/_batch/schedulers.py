"""Run dask tasks on local threads or on a cluster, and report each result as it comes."""

import asyncio
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask.threaded
from dask.task_spec import Task

from .._errors import InputError
from .outcomes import Failure

OnResult = Callable[[Any, Any], None]
Scheduler = Callable[[Sequence[Task], OnResult], None]

_CONNECT_SECONDS = 10


def run_on_threads(threads: int, tasks: Sequence[Task], on_result: OnResult) -> None:
    """`on_result(key, result)` is called on this thread. Raising from it stops the run."""

    def after_task(key: Any, result: Any, *_: Any) -> None:
        on_result(key, result)

    graph = {task.key: task for task in tasks}
    needed = set().union(*(task.dependencies for task in tasks))
    last = [key for key in graph if key not in needed]
    pool = ThreadPoolExecutor(threads, thread_name_prefix="napari-dwlp batch")
    try:
        dask.threaded.get(graph, last, pool=pool, callbacks=[(None, None, None, after_task, None)])
    finally:
        # After Ctrl-C nobody wants to wait, and half-done work is safe to abandon.
        pool.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt), cancel_futures=True)


@contextmanager
def cluster_at(address: str) -> Iterator[Scheduler]:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "--scheduler needs dask.distributed. Install it: pip install 'napari-dwlp[cluster]'"
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and pass the address that it prints."
        ) from error
    with client:
        if not client.nthreads():
            print("The cluster has no workers yet. Waiting for the first.", file=sys.stderr)
        yield partial(_run_on_cluster, client)


def _run_on_cluster(client: Any, tasks: Sequence[Task], on_result: OnResult) -> None:
    import distributed

    graph = {task.key: task for task in tasks}
    # Only `as_completed` holds the futures, so dask can forget a job once its end is reported.
    pending = distributed.as_completed(client.get(graph, list(graph), sync=False), loop=client.loop)
    for future in pending:
        try:
            result = future.result()
        except CancelledError:
            message = "The cluster is gone. Run the same command, there or here: it will go on."
            result = Failure(message, stops_batch=True)
            # Closing the client would log a traceback from its attempts to reconnect.
            logging.getLogger("distributed.client").addFilter(_is_not_about_cancelling)
        except Exception as error:
            result = Failure(
                f"The cluster could not finish it ({type(error).__name__}: {error}). See the "
                "cluster's logs, then run the same command: it will go on."
            )
        on_result(future.key, result)


def _is_not_about_cancelling(record: logging.LogRecord) -> bool:
    return not (record.exc_info and record.exc_info[0] is asyncio.CancelledError)
