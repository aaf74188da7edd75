import ast
import subprocess
import sys
from pathlib import Path

import pytest

import analytic
import fcp_pymc as fcp

ROOT = Path(__file__).parent.parent


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_analytic_stands_on_numpy_alone():
    assert {name.split(".")[0] for name in imports("analytic")} - sys.stdlib_module_names == {"analytic", "numpy"}


@pytest.mark.parametrize("folder", ["fcp_pymc/models", "fcp_pymc/sampling"])
def test_models_and_samplers_use_no_closed_form(folder):
    allowed = (
        "analytic.Prior",
        "analytic.SharedPrior",
        "analytic.ScorePrior",
        "fcp_pymc._checks",
        "fcp_pymc.models",
        "fcp_pymc.sampling",
    )
    assert [
        name for name in imports(folder) if name.startswith(("analytic", "fcp_pymc")) and not name.startswith(allowed)
    ] == []


def test_the_studies_use_public_names_only():
    public = {f"{package.__name__}.{name}" for package in (analytic, fcp) for name in package.__all__}
    assert {name for name in imports("validation") if name.startswith(("analytic.", "fcp_pymc."))} <= public


def test_the_analytic_path_loads_neither_pymc_nor_matplotlib():
    code = (
        "import sys, fcp_pymc as fcp, fcp_pymc.cli; y = fcp.simulate(seed=0).curves;"
        "[repr(fcp.detect(y, m, model=k)) for m in ('paper', 'calibrated') for k in (None, 'trend')];"
        "print(sorted({'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout == "[]\n"


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    for package in (analytic, fcp, fcp.plots, fcp.extensions):
        for name in package.__all__:
            assert getattr(package, name) is not None
            assert f"`{name}" in reference
