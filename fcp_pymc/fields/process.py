"""How a process is set while it works through many short analyses."""

import ctypes
import logging
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

from fcp_pymc.common.log import logger

_TRIM, _MMAP = -1, -3  # glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD
_USUAL_MMAP, _LARGEST_MMAP = 2**17, 2**25  # bytes: the latter's default and its limit

_lock, _settings, _users = threading.Lock(), ExitStack(), list[None]()


@contextmanager
def as_one_of_many() -> Iterator[None]:
    """Warnings go into the results and not the log, and BLAS has one thread, so every process rounds alike.

    These settings belong to the whole process, so the first thread in makes them and the last one out undoes them.
    """
    with _lock:
        if not _users:
            logger.addFilter(_nothing)
            _settings.callback(logger.removeFilter, _nothing)
            _settings.enter_context(threadpool_limits(1))
            _settings.enter_context(_freed_memory_kept())
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _settings.close()


def _nothing(record: logging.LogRecord) -> bool:
    return False


@contextmanager
def _freed_memory_kept() -> Iterator[None]:
    """Dask has its workers hand every freed array back to the system, and each new one then faults in page by page."""
    given = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not given.isdigit() or platform.libc_ver()[0] != "glibc":
        yield
        return
    mallopt, mapped = ctypes.CDLL(None).mallopt, os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
    mallopt(_MMAP, _LARGEST_MMAP)
    mallopt(_TRIM, 2 * _LARGEST_MMAP)
    try:
        yield
    finally:
        mallopt(_MMAP, int(mapped) if mapped.isdigit() else _USUAL_MMAP)
        mallopt(_TRIM, int(given))
