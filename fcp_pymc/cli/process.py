"""What the process does when its reader goes away, and when it is told to stop."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

FAILED_CHECK, REFUSED, CRASHED, INTERRUPTED = 1, 2, 3, 130  # exit codes

_GRACE = 1.0  # seconds to tidy up in
_BY_SIGNAL = 128  # plus the signal's number, as shells report it


class GuardedStream:
    """Keeps its first ``error`` and does not raise it, so that the files asked for are still written."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.error: OSError | None = None
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a label may not fit the terminal's encoding

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(lambda: self._stream.flush())

    def isatty(self) -> bool:
        return self._stream is not None and bool(self._stream.isatty())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[[], Any]) -> None:
        if self.error or self._stream is None:
            return
        try:
            action()
        except OSError as error:
            self.error = error
            with suppress(OSError), open(os.devnull, "w") as nowhere:  # or Python's last flush would fail too
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[GuardedStream]:
    stdout: Any = GuardedStream(sys.stdout)
    stderr: Any = GuardedStream(sys.stderr)
    with redirect_stdout(stdout), redirect_stderr(stderr):
        yield stdout


def end_soon_on_signals() -> None:
    """Ctrl-C unwinds as usual. But a compiler can swallow it, and a thread outlast it, so a timer follows."""

    def stop(number: int, frame: Any) -> None:
        timer = threading.Timer(_GRACE, os._exit, [_BY_SIGNAL + number])
        timer.daemon = True
        timer.start()
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(_BY_SIGNAL + number)

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
