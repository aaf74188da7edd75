"""The ``fcp`` command."""

import errno
import logging
import sys
import traceback
import warnings
from collections.abc import Sequence

from fcp_pymc.cli.process import CRASHED, FAILED_CHECK, INTERRUPTED, REFUSED, end_soon_on_signals, guarded_streams
from fcp_pymc.common.log import early_logger, logger


def run() -> None:
    end_soon_on_signals()
    # These are for the libraries' own users: a coming API, and C code that our samplers do not use.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing|PyTensor could not link to a BLAS")
    sys.exit(main())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 1 on a failed cross-check, and 2 on bad input or too little memory."""
    levels = {each: each.level for each in (logger, early_logger)}
    logger.setLevel(logging.ERROR)  # the commands print the warnings themselves, once
    early_logger.setLevel(logging.WARNING)
    try:
        with guarded_streams() as stdout:
            code = _run_command(argv)
            stdout.flush()
            if stdout.error and stdout.error.errno != errno.EPIPE:  # a reader such as `head` has had enough
                print(f"fcp: Cannot print the result ({stdout.error.strerror}); check where it goes.", file=sys.stderr)
                return code or REFUSED
            return code
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        for each, level in levels.items():
            each.setLevel(level)


def _run_command(argv: Sequence[str] | None) -> int:
    # Imported here, so that Ctrl-C in the first second is as quiet as later on.
    from fcp_pymc.checking.verdict import VerificationError
    from fcp_pymc.cli import commands
    from fcp_pymc.cli.arguments import parser
    from fcp_pymc.cli.terminal import say
    from fcp_pymc.common.checks import InputError

    try:
        arguments = parser().parse_args(argv)
        return commands.COMMANDS[arguments.command](arguments)
    except (InputError, VerificationError) as error:
        say(f"fcp: {error}")
        return REFUSED if isinstance(error, InputError) else FAILED_CHECK
    except Exception as error:
        if not (isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM):
            traceback.print_exc()
            return CRASHED  # Python's own code would be that of a failed cross-check
        detail = f" ({error})" * bool(str(error))
        say(f"fcp: Out of memory{detail}; use fewer curves (--from, --to, --group) or points, or a larger machine.")
        return REFUSED
