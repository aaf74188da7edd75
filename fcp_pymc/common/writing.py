"""Write a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fcp_pymc.common.checks import InputError


def check_target(path: str | os.PathLike[str], source: str | os.PathLike[str] | None) -> Path:
    """Refuse a path that cannot be written, or that is the input under any name."""
    target = Path(path).resolve()
    if not target.parent.is_dir() or (target.exists() and not target.is_file()):
        raise InputError(f"Cannot write {path}; name a file in a folder that exists.")
    if source and target.exists() and Path(source).exists() and target.samefile(source):
        raise InputError(f"{path} is the input file, which is never replaced; choose another name.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str], source: str | None) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` once the block has ended well."""
    target = check_target(path, source)
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror or error}); check the folder's rights and space."
        ) from None
    finally:
        temporary.unlink(missing_ok=True)
