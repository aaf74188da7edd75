"""Bayesian change point detection for functional data (Li and Ghosal), in closed form and in PyMC."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from analytic import InputError
from fcp_pymc import extensions
from fcp_pymc.checking.verdict import CrossCheck, VerificationError
from fcp_pymc.detection import detect
from fcp_pymc.extensions import Extension
from fcp_pymc.many import detect_many
from fcp_pymc.reading.files import read_curves
from fcp_pymc.reading.objects import group_curves
from fcp_pymc.results.result import Result
from fcp_pymc.results.storage import load_result
from fcp_pymc.segmentation.sensitivity import prior_sensitivity
from fcp_pymc.simulation import simulate
from fcp_pymc.wavelets.features import coefficients
from fcp_pymc.wavelets.transform import dwt, idwt

if TYPE_CHECKING:
    from fcp_pymc import plots
    from fcp_pymc.checking.compare import crosscheck, crosscheck_shared
    from fcp_pymc.checking.diagnostics import tau_diagnostics
    from fcp_pymc.comparison import compare_models
    from fcp_pymc.fitting import sample_curves, sample_exact
    from fcp_pymc.models.coefficient import coefficient_model
    from fcp_pymc.models.shared import shared_model
    from fcp_pymc.sampling.single import sample
    from fcp_pymc.sampling.step import JumpStep

__version__ = "0.1.0"

__all__ = [
    "CrossCheck",
    "Extension",
    "InputError",
    "JumpStep",
    "Result",
    "VerificationError",
    "coefficient_model",
    "coefficients",
    "compare_models",
    "crosscheck",
    "crosscheck_shared",
    "detect",
    "detect_many",
    "dwt",
    "extensions",
    "group_curves",
    "idwt",
    "load_result",
    "plots",
    "prior_sensitivity",
    "read_curves",
    "sample",
    "sample_curves",
    "sample_exact",
    "shared_model",
    "simulate",
    "tau_diagnostics",
]

# These load PyMC or Matplotlib, which takes seconds, so they are imported on first use.
_LAZY = {
    "JumpStep": "sampling.step",
    "coefficient_model": "models.coefficient",
    "compare_models": "comparison",
    "crosscheck": "checking.compare",
    "crosscheck_shared": "checking.compare",
    "sample": "sampling.single",
    "sample_curves": "fitting",
    "sample_exact": "fitting",
    "shared_model": "models.shared",
    "tau_diagnostics": "checking.diagnostics",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("fcp_pymc.plots")
    if name in _LAZY:
        return getattr(import_module(f"fcp_pymc.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'fcp_pymc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
