"""Write a file whole or not at all."""

import os
import signal
import stat
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import xarray as xr

from fcp_pymc.common.checks import InputError

Where = str | os.PathLike[str]

_PRIVATE, _USUAL = 0o600, 0o666  # the umask narrows either


def check_target(path: Where, source: Where | None) -> Path:
    """Refuse a path that cannot be written, or that is the input under any name. Call it before the work."""
    with _failing_as(path):
        target = Path(path).resolve()
        if not target.parent.is_dir() or (target.exists() and not target.is_file()):
            raise InputError(f"Cannot write {path}; name a file in a folder that exists.")
        if source and target.exists() and Path(source).exists() and target.samefile(source):
            raise InputError(f"{path} is the input file, which is never replaced; choose another name.")
        with _temporary_beside(target, _PRIVATE):  # rights and read-only disks show only when tried
            return target


def write_whole(path: Where, source: Where | None, content: bytes | memoryview) -> None:
    """A file that is replaced hands on its rights, and as far as allowed its owner."""
    target = check_target(path, source)
    with _failing_as(path):
        old = target.stat() if target.exists() else None
        with _temporary_beside(target, _USUAL if old is None else _PRIVATE) as (temporary, file):
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # a full disk may show only now
            file.close()
            if old is not None:
                _hand_on(old, temporary)
            temporary.replace(target)


def write_netcdf(path: Where, source: Where | None, groups: Mapping[str, xr.Dataset]) -> None:
    """The file is made in memory, since HDF5 crashes the process when a write of its own fails."""
    # The view is released at once: Python 3.12 can crash on collecting one that a traceback has kept alive.
    with ExitStack() as stack:
        with _ctrl_c_held_back():
            content = stack.enter_context(xr.DataTree.from_dict(dict(groups)).to_netcdf(engine="h5netcdf"))
        write_whole(path, source, content)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Until the end. Within one of h5py's finalisers, Python would print the interrupt and go on."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    seen = list[int]()
    usual = signal.signal(signal.SIGINT, lambda number, _: seen.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if seen:
            signal.raise_signal(signal.SIGINT)


def file_name(path: Where) -> str:
    """For people. A name that is not in the system's encoding is as a rule in Latin-1."""
    name = os.fsencode(Path(path).name)
    try:
        return name.decode("utf-8")
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _hand_on(old: os.stat_result, new: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        for owners in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, *owners)
    with suppress(PermissionError):  # some disks keep no rights
        new.chmod(mode if new.stat().st_gid == old.st_gid else mode & ~stat.S_IRWXG)


@contextmanager
def _temporary_beside(target: Path, mode: int) -> Iterator[tuple[Path, BinaryIO]]:
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield temporary, file
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def _failing_as(path: Where) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror or error}); check the folder's rights and space."
        ) from None
