"""The entry point of ``fcp`` and ``python -m fcp_pymc``."""

import gc
import sys


def run() -> None:
    # No command uses Dask, but xarray loads it if it is installed, which would double the start-up time.
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    gc.disable()  # imports make many objects and no garbage
    from fcp_pymc.cli import main

    if sys.modules["dask"] is None:  # newer xarray takes any entry for a loaded Dask
        del sys.modules["dask"]
    gc.freeze()
    gc.enable()
    sys.exit(main())


if __name__ == "__main__":
    run()
