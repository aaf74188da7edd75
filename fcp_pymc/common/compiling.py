"""Say why the first run after installing is slow."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from fcp_pymc.common.log import early_logger


class _Notice(event.Listener):
    is_given = False

    def on_start(self, _: Any) -> None:
        if not _Notice.is_given:
            _Notice.is_given = True
            early_logger.warning("Compiling the model's inner loops, which takes under a minute and is done only once.")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def telling_of_compiling() -> Iterator[None]:
    with event.install_listener("numba:compile", _Notice()):
        yield
