"""Run the studies, and rewrite their tables and figures in the docs."""

import argparse
import multiprocessing
import os
import shutil
import tempfile
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

STUDIES = (
    "overview",
    "real_curves",
    "surrogates",
    "stability",
    "sequence_model",
    "slow_variation",
    "covariates",
    "gaps",
    "events",
    "variables",
    "sampler",
    "user_models",
    "own_models",
    "joint",
    "joint_models",
    "sbc",
    "calibration",
    "accuracy",
    "extensions",
    "paper",
    "real_data",
    "mcmc_speed",
    "speed",
    "reading",
    "scale",
    "field",
    "discoveries",
    "tutorial",
    "gallery",
)
DOCS = Path(__file__).parent.parent / "docs"


def main() -> None:
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"{', '.join(STUDIES)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="tiny runs, written to a temporary copy of the docs")
    parser.add_argument("--seed", type=int, default=2026, help="the set of seeds (default: the reported one)")
    parser.add_argument("--out", type=Path, help="write to a copy of the docs in this folder")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"no study named {', '.join(unknown)}; choose from {', '.join(STUDIES)}")

    # Set before NumPy loads: workers fill the cores, and benchmarks compare on one thread each.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    from validation.study import Study, console

    with ExitStack() as stack:
        out = arguments.out or (Path(stack.enter_context(tempfile.TemporaryDirectory())) if arguments.quick else DOCS)
        if out.resolve() != DOCS.resolve():
            shutil.copytree(DOCS, out, dirs_exist_ok=True)
        executor: Executor
        if arguments.scheduler:
            executor = stack.enter_context(import_module("distributed").Client(arguments.scheduler)).get_executor()
        else:
            executor = stack.enter_context(ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")))
        for name in arguments.studies or STUDIES:
            console.rule(name)
            import_module(f"validation.{name}").run(Study(out, arguments.quick, arguments.seed, executor))


if __name__ == "__main__":
    main()
