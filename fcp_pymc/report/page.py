"""One self-contained HTML page."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fcp_pymc import plots
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import InputError
from fcp_pymc.common.writing import replacing
from fcp_pymc.reading.labels import label_text
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.storage import library_versions
from fcp_pymc.results.words import allowances, display_table, finding, self_check

_MOST_DIFFERENCES, _MOST_PARTS = 6, 12


def write_report(result: Answer, path: str | PathLike[str], fit: Any, refusal: str) -> None:
    """``refusal`` says why there is no ``fit``, if one was tried."""
    source, check = result.curves.attrs.get("source"), result.crosscheck
    with replacing(path, source) as temporary:
        main = sorted(result.by_importance()[:_MOST_DIFFERENCES])
        steps: list[Callable[..., Any]] = (
            [plots.posteriors, plots.similarity, plots.contrast, plots.tree] if main else []
        )
        template = files("fcp_pymc.report").joinpath("result.html").read_text(encoding="utf-8")
        page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
            result=result,
            name=Path(source).name if source else "",
            finding=finding(result),
            allowances=allowances(result),
            self_check=self_check(result),
            table=display_table(result),
            timeline=_picture(partial(plots.timeline, result)),
            overview=[_picture(partial(draw, result)) for draw in (plots.curves, plots.segments)],
            differences=[_picture(partial(plots.difference, result, k), height=2.6) for k in main],
            steps=[_picture(partial(draw, result)) for draw in steps],
            check=check and _cross_check(check),
            joint=_joint(result, fit) if fit is not None else refusal and {"refusal": refusal},
            versions=result.versions or library_versions(),
        )
        temporary.write_text(page, encoding="utf-8")


def _cross_check(check: CrossCheck) -> dict[str, Any]:
    worst = check.diagnostics.sort_values("ess", kind="stable").head(_MOST_PARTS).sort_index()
    table = _mixing_table(worst).assign(**{"largest CDF gap": worst["cdf_gap"].map("{:.3f}".format)})
    table.insert(0, "part", worst["part"])
    picture = _picture(partial(plots.crosscheck, check))
    return {"summary": repr(check), "table": table, "parts": len(check.diagnostics), "picture": picture}


def _joint(result: Answer, fit: Any) -> dict[str, Any]:
    # These load PyMC, which a plain report does without.
    from fcp_pymc.checking.diagnostics import tau_diagnostics
    from fcp_pymc.checking.predictive import predictive_checks

    checks, mixing = predictive_checks(fit), tau_diagnostics(fit)
    if len(mixing) != len(result.change_points) or fit.observed_data["curve"].size != len(result.labels):
        raise InputError("This fit is not of this result; pass fcp.sample_result(result).")
    ends: Any = (
        np.quantile(fit.posterior["tau"], [0.025, 0.975], axis=(0, 1), method="nearest").T if len(mixing) else []
    )
    changes = {
        "first new curve": [label_text(label) for label in result.labels[result.change_points]],
        "joint 95% interval": [_span(*result.labels[each]) for each in ends],
    }
    table = {
        "check": checks.index,
        "statistic": checks["statistic"],
        "observed": checks["observed"].map("{:.3g}".format),
        "under the model": [f"{row.lower:.3g} to {row.upper:.3g}" for row in checks.itertuples()],
        "p": checks["p_value"].map("{:.3f}".format),
        "verdict": [
            "fits" if row.fits else f"does not fit; worst at {_span(row.first, row.last)}"
            for row in checks.itertuples()
        ],
    }
    return {
        "refusal": None,
        "changes": pd.DataFrame(changes).join(_mixing_table(mixing)).assign(chains=mixing["verdict"]),
        "checks": pd.DataFrame(table),
        "picture": _picture(partial(plots.predictive, checks), height=2.4),
    }


def _mixing_table(diagnostics: pd.DataFrame) -> pd.DataFrame:
    r_hat = ["constant" if np.isnan(value) else f"{value:.3f}" for value in diagnostics["r_hat"]]
    return pd.DataFrame({"ESS": diagnostics["ess"].map("{:.0f}".format), "R-hat": r_hat})


def _span(first: Any, last: Any) -> str:
    return " to ".join(dict.fromkeys(map(label_text, (first, last))))


def _picture(draw: Callable[..., Any], height: float = 3.8) -> dict[str, str]:
    figure, image = Figure((8.5, height), layout="constrained"), io.BytesIO()
    ax = draw(ax=figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's own text shows such labels
        figure.savefig(image, format="png", dpi=130)
    return {"title": ax.get_title(), "data": base64.b64encode(image.getvalue()).decode()}
