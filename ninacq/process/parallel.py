"""Threads for array work that releases Python's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 4
_MOST_VALUES = 1 << 23  # In work at once. Each needs some tens of bytes meanwhile.


def threaded_map(function: Callable[[T], R], items: Iterable[T], values: int = 1) -> Iterator[R]:
    """Like `map`, a few items ahead. The more `values` each works on, the fewer run at once."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS, _MOST_VALUES // max(values, 1))
    if threads < 2:
        yield from map(function, items)
        return
    pending: deque[Future[R]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def meanwhile(work: Callable[[], object], values: int) -> Iterator[None]:
    """Do `work` beside the block; or before it, if so many `values` leave no memory for both."""
    if 2 * values > _MOST_VALUES:
        work()
        yield
        return
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(work)
        yield
        done.result()
