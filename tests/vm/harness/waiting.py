"""Waiting for conditions, and doing things side by side."""

import inspect
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def _describe(condition: Callable[[], object]) -> str:
    try:
        return "`" + " ".join(inspect.getsource(condition).split()) + "`"
    except (OSError, TypeError):
        return repr(condition)


def wait_for(condition: Callable[[], T | None], timeout: float = 60, what: str = "",
             interval: float = 0.1) -> T:
    """Return the first true value of `condition`, or raise TimeoutError."""
    deadline = time.monotonic() + timeout
    while True:
        value = condition()
        if value:
            return value
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what or _describe(condition)}")
        time.sleep(interval)


def holds_for(condition: Callable[[], object], seconds: float, interval: float = 0.1) -> bool:
    """Tell whether `condition` stays true, which is how a test shows that nothing happens."""
    deadline = time.monotonic() + seconds
    while condition():
        if time.monotonic() > deadline:
            return True
        time.sleep(interval)
    return False


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map with a thread for each item. Ctrl-C does not wait for the threads."""
    pool = ThreadPoolExecutor(max_workers=64)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False)
