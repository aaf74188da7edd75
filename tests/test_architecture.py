import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import analytic
import fcp_pymc as fcp

ROOT = Path(__file__).parent.parent


# Each package may import those in earlier rows, and none in its own row or a later one.
ORDER = [
    ["common"],
    ["reading", "wavelets", "models"],
    ["preparing", "sampling"],
    ["extensions"],
    ["checking"],
    ["segmentation", "legacy"],
    ["events"],
    ["whole_sequence"],
    ["results"],
    ["plots"],
    ["report"],
    ["api"],
    ["fields"],
    ["cli"],
]
ROW = {package: row for row, packages in enumerate(ORDER) for package in packages}


def imports_in(path):
    """Those within functions too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which these tests would not see"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(folder, pattern="*.py"):
    return [name for path in (ROOT / folder).rglob(pattern) for name in imports_in(path)]


def test_every_module_lies_in_a_package_that_has_its_place():
    found = {path.relative_to(ROOT / "fcp_pymc").parts[0] for path in (ROOT / "fcp_pymc").rglob("*.py")}
    assert found == {*ROW, "__init__.py", "__main__.py"}


@pytest.mark.parametrize("package", ROW)
def test_imports_run_one_way(package):
    # The top level hands out every package's names, so it comes after the last of them that has any.
    used = {[*name.split("."), ""][1] for name in imports(f"fcp_pymc/{package}") if name.startswith("fcp_pymc")}
    assert {other for other in used - {package} if ROW.get(other, ROW["fields"]) >= ROW[package]} == set()


READING = [
    "labels",
    "notes",
    "opening",
    "tables",
    "roles",
    "shaping",
    "finishing",
    "objects",
    "files",
    "variables",
    "fields",
]


def test_reading_runs_through_its_steps_one_way():
    folder = ROOT / "fcp_pymc/reading"
    for path in set(folder.rglob("*.py")) - {folder / "__init__.py"}:
        own = READING.index(path.relative_to(folder).parts[0].removesuffix(".py"))
        used = {name.split(".")[2] for name in imports_in(path) if name.startswith("fcp_pymc.reading")}
        assert used <= set(READING[: own + 1]), path


def test_no_modules_import_one_another_in_a_circle():
    paths = [path for folder in ("analytic", "fcp_pymc") for path in (ROOT / folder).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports_in(path)} & modules.keys()
        for module, path in modules.items()
    }
    assert set(TopologicalSorter(needs).static_order()) == set(modules)  # which raises on a circle


@pytest.mark.parametrize("package", ROW)
def test_no_package_uses_what_is_private_to_another(package):
    ours = [name for name in imports(f"fcp_pymc/{package}") if name.startswith(("analytic", "fcp_pymc"))]
    assert [name for name in ours if re.search(r"\._[a-zA-Z]", name) and f".{package}." not in name] == []


def test_analytic_stands_on_numpy_scipy_and_numba_alone():
    assert {name.split(".")[0] for name in imports("analytic")} - sys.stdlib_module_names == {
        "analytic",
        "numba",
        "numpy",
        "scipy",
    }


@pytest.mark.parametrize("folder", ["fcp_pymc/models", "fcp_pymc/sampling", "fcp_pymc/legacy"])
def test_models_and_samplers_use_no_closed_form(folder):
    allowed = (
        "analytic.Prior",
        "analytic.SharedPrior",
        "analytic.ScorePrior",
        "analytic.SequencePrior",
        "analytic.sequence_terms",
        "analytic.compiled",
        "fcp_pymc.common",
        "fcp_pymc.models",
        "fcp_pymc.sampling",
    )
    used = imports(folder, "*_model.py" if "legacy" in folder else "*.py")
    assert [name for name in used if name.startswith(("analytic", "fcp_pymc")) and not name.startswith(allowed)] == []


def test_no_detector_uses_a_legacy_name():
    old = re.compile(r"\.legacy\b|(Score|Shared)Prior|(score|shared)_posterior")
    assert [
        name for package in ROW.keys() - {"legacy"} for name in imports(f"fcp_pymc/{package}") if old.search(name)
    ] == []


INTERNALS = ROOT / "fcp_pymc/sampling/internals.py"


def test_one_module_holds_the_private_names_of_pymc_and_pytensor():
    public = re.compile(r"pymc|pytensor(\.tensor|\.(graph|compile)\.[A-Za-z]\w*)?")
    for path in set((ROOT / "fcp_pymc").rglob("*.py")) - {INTERNALS}:
        theirs = [name for name in imports_in(path) if name.split(".")[0] in ("pymc", "pytensor")]
        assert [name for name in theirs if not public.fullmatch(name)] == [], path
        assert not re.search(r"\bpm\.(_|(pytensorf|util|logprob|initial_point)\.)", path.read_text("utf-8")), path


@pytest.mark.parametrize("name", [name for name in imports_in(INTERNALS) if name.startswith("py")])
def test_this_private_name_is_still_there(name):
    module, _, member = name.rpartition(".")
    assert hasattr(import_module(module), member), f"{name} has gone; mend {INTERNALS.name}"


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
