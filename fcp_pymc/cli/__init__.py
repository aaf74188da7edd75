"""The ``fcp`` command."""

import logging
import os
import sys
from collections.abc import Sequence

from fcp_pymc.checking.verdict import VerificationError
from fcp_pymc.cli import commands
from fcp_pymc.cli.arguments import parser
from fcp_pymc.common.checks import InputError
from fcp_pymc.reading.labels import label_text
from fcp_pymc.reading.notes import logger


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 1 on a failed cross-check and 2 on bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a label may not fit the terminal's encoding
    level = logger.level
    logger.setLevel(logging.ERROR)  # the commands print the warnings themselves, once
    try:
        arguments = parser().parse_args(argv)
        return getattr(commands, arguments.command)(arguments)
    except (InputError, VerificationError) as error:
        print(f"fcp: {label_text(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    finally:
        logger.setLevel(level)


def run() -> None:
    sys.exit(main())
