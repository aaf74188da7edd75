"""Say why the first run after installing is slow."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from fcp_pymc.common.log import early_logger


class _Notice(event.Listener):
    is_given = False

    def on_start(self, start: event.Event) -> None:
        if not _Notice.is_given:
            _Notice.is_given = True
            folder = start.data["dispatcher"].stats.cache_path
            kept = (
                f"They are kept in {folder}." if folder else "To keep them, set NUMBA_CACHE_DIR to a writable folder."
            )
            early_logger.warning(f"Compiling the model's inner loops, which takes about a minute. {kept}")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def telling_of_compiling() -> Iterator[None]:
    with event.install_listener("numba:compile", _Notice()):
        yield
