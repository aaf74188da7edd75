"""Wait for work that runs elsewhere."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any


def results_in_order(futures: Iterator[Any], ahead: Callable[[], int]) -> Iterator[Any]:
    """``futures`` submits each task as it is asked for. At most ``ahead()`` run or wait beyond the one that is due."""
    running: deque[Any] = deque()
    for future in futures:
        running.append(future)
        if len(running) > ahead():
            yield running.popleft().result()
    yield from (future.result() for future in running)
