"""One function over many inputs: on this machine's cores, or on a dask.distributed cluster."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from xlcb.base.errors import InputError
from xlcb.base.version import __version__

_In = TypeVar("_In")
_Out = TypeVar("_Out")
_WAIT_FOR_WORKERS = 30  # seconds, at the start or after the last has died


class _Worker(threading.local):
    cancelled: threading.Event | None = None  # set once the results of this thread's pool are no longer wanted


_worker = _Worker()


def stop_if_cancelled() -> None:
    """Long work calls this between its steps, since Ctrl-C cannot interrupt a thread."""
    if _worker.cancelled and _worker.cancelled.is_set():
        raise CancelledError


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_map(function: Callable[[_In], _Out], items: Iterable[_In]) -> Generator[_Out]:
    """Results in order. Threads suffice, since the kernels release the GIL, and they start at once inside Excel."""
    workers, cancelled = core_count(), threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "cancelled", cancelled))
    pending: deque[Future[_Out]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 8 * workers:
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def _result(future: Future[_Out]) -> _Out:
    while True:  # on Windows, a wait without a timeout does not see Ctrl-C
        try:
            return future.result(timeout=0.2)
        except TimeoutError:
            if future.done() and future.exception():
                raise


def run_all(function: Callable[[_In], _Out], items: Iterable[_In], scheduler: str | None = None) -> Generator[_Out]:
    """Results in order, from local threads or from the dask scheduler at the address `scheduler`."""
    return _cluster_map(function, items, scheduler) if scheduler else thread_map(function, items)


def _installed_version() -> str:
    return __version__


def _cluster_map(function: Callable[[_In], _Out], items: Iterable[_In], address: str) -> Generator[_Out]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('scheduler needs dask; install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler is {address!r}, where no dask scheduler answers; check the address.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
            versions = set(client.run(_installed_version).values())
        except TimeoutError:
            raise InputError(f"scheduler {address} has no workers; start one with: dask worker {address}") from None
        except ImportError:
            versions = {"none"}
        if versions - {__version__}:
            raise InputError(f"scheduler {address} has workers without xlcb {__version__}; install it on each.")
        pending: deque[Any] = deque()  # a large book must not be held whole, here or on the scheduler
        window = 16 * sum(client.nthreads().values())
        for item in items:
            if client.status != "running":
                raise _lost(address)
            pending.append(client.submit(function, item, pure=False))  # dask reruns the tasks of a worker that dies
            if len(pending) >= window:
                yield _cluster_result(pending.popleft(), client, address)
        while pending:
            yield _cluster_result(pending.popleft(), client, address)


def _lost(address: str) -> InputError:
    return InputError(f"scheduler {address} no longer answers; start it again, and run this again.")


def _cluster_result(future: Any, client: Any, address: str) -> Any:
    """Left to itself, dask waits for ever for a worker to come back."""
    import asyncio

    from distributed import KilledWorker

    last_seen = time.monotonic()
    try:
        while time.monotonic() < last_seen + _WAIT_FOR_WORKERS:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                if client.status != "running":
                    raise CancelledError from None
                if client.sync(client.scheduler.ncores, callback_timeout=10):
                    last_seen = time.monotonic()
    except KilledWorker:
        raise InputError(f"scheduler {address} keeps losing workers to one task; give them more memory.") from None
    except (CancelledError, asyncio.CancelledError, OSError):
        raise _lost(address) from None
    raise InputError(f"scheduler {address} has lost all its workers; start them again, and run this again.")
