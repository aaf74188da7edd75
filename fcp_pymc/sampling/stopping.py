"""Let threads that sample be stopped. Ctrl-C reaches only the main one."""

import threading
from concurrent.futures import CancelledError

_own = threading.local()


def stop_on(event: threading.Event) -> None:
    """From now on, `check_not_stopped` in this thread looks at ``event``."""
    _own.event = event


def check_not_stopped() -> None:
    if (event := getattr(_own, "event", None)) is not None and event.is_set():
        raise CancelledError
