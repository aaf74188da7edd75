"""The entry point of ``fcp`` and ``python -m fcp_pymc``."""

from fcp_pymc.cli import run

if __name__ == "__main__":
    run()
