"""Bayesian change point detection for functional data (Li and Ghosal), in closed form and in PyMC."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analytic import InputError
    from fcp_pymc import extensions, plots
    from fcp_pymc.checking.compare import crosscheck, crosscheck_shared
    from fcp_pymc.checking.diagnostics import tau_diagnostics
    from fcp_pymc.checking.predictive import predictive_checks
    from fcp_pymc.checking.verdict import CrossCheck, VerificationError
    from fcp_pymc.comparison import compare_models
    from fcp_pymc.detection import detect
    from fcp_pymc.extensions import Extension
    from fcp_pymc.fitting import sample, sample_curves, sample_exact
    from fcp_pymc.many import detect_many
    from fcp_pymc.models.coefficient import coefficient_model
    from fcp_pymc.models.scores import score_model
    from fcp_pymc.models.shared import shared_model
    from fcp_pymc.reading.files import read_curves
    from fcp_pymc.reading.objects import group_curves
    from fcp_pymc.result_fitting import result_model, sample_result
    from fcp_pymc.results.result import Result
    from fcp_pymc.results.storage import load_result
    from fcp_pymc.sampling.step import JumpStep
    from fcp_pymc.segmentation.sensitivity import prior_sensitivity
    from fcp_pymc.simulation import simulate
    from fcp_pymc.wavelets.features import coefficients
    from fcp_pymc.wavelets.transform import dwt, idwt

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
    "predictive_checks",
    "prior_sensitivity",
    "read_curves",
    "result_model",
    "sample",
    "sample_curves",
    "sample_exact",
    "sample_result",
    "score_model",
    "shared_model",
    "simulate",
    "tau_diagnostics",
]

# Each name is imported on first use, so that only those who need PyMC or Matplotlib wait for them.
_HOMES = {
    "CrossCheck": "fcp_pymc.checking.verdict",
    "Extension": "fcp_pymc.extensions",
    "InputError": "analytic",
    "JumpStep": "fcp_pymc.sampling.step",
    "Result": "fcp_pymc.results.result",
    "VerificationError": "fcp_pymc.checking.verdict",
    "coefficient_model": "fcp_pymc.models.coefficient",
    "coefficients": "fcp_pymc.wavelets.features",
    "compare_models": "fcp_pymc.comparison",
    "crosscheck": "fcp_pymc.checking.compare",
    "crosscheck_shared": "fcp_pymc.checking.compare",
    "detect": "fcp_pymc.detection",
    "detect_many": "fcp_pymc.many",
    "dwt": "fcp_pymc.wavelets.transform",
    "group_curves": "fcp_pymc.reading.objects",
    "idwt": "fcp_pymc.wavelets.transform",
    "load_result": "fcp_pymc.results.storage",
    "predictive_checks": "fcp_pymc.checking.predictive",
    "prior_sensitivity": "fcp_pymc.segmentation.sensitivity",
    "read_curves": "fcp_pymc.reading.files",
    "result_model": "fcp_pymc.result_fitting",
    "sample": "fcp_pymc.fitting",
    "sample_curves": "fcp_pymc.fitting",
    "sample_exact": "fcp_pymc.fitting",
    "sample_result": "fcp_pymc.result_fitting",
    "score_model": "fcp_pymc.models.scores",
    "shared_model": "fcp_pymc.models.shared",
    "simulate": "fcp_pymc.simulation",
    "tau_diagnostics": "fcp_pymc.checking.diagnostics",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'fcp_pymc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name) if name in _HOMES else import_module(f"fcp_pymc.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
