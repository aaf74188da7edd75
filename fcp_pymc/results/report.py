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
from matplotlib.figure import Figure

from fcp_pymc import plots
from fcp_pymc.results.result import Result
from fcp_pymc.results.storage import library_versions
from fcp_pymc.results.words import allowances, display_table, finding, self_check
from fcp_pymc.results.writing import replacing

_MOST_DIFFERENCES = 6


def write_report(result: Result, path: str | PathLike[str]) -> None:
    source, check = result.curves.attrs.get("source"), result.crosscheck
    with replacing(path, source) as temporary:
        main = sorted(result.by_importance()[:_MOST_DIFFERENCES])
        steps: list[Callable[..., Any]] = (
            [plots.posteriors, plots.similarity, plots.contrast, plots.tree] if main else []
        )
        template = files("fcp_pymc.results").joinpath("report.html").read_text(encoding="utf-8")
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
            check=check and {"summary": repr(check), "picture": _picture(partial(plots.crosscheck, check))},
            versions=result.versions or library_versions(),
        )
        temporary.write_text(page, encoding="utf-8")


def _picture(draw: Callable[..., Any], height: float = 3.8) -> dict[str, str]:
    figure, image = Figure((8.5, height), layout="constrained"), io.BytesIO()
    ax = draw(ax=figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's own text shows such labels
        figure.savefig(image, format="png", dpi=130)
    return {"title": ax.get_title(), "data": base64.b64encode(image.getvalue()).decode()}
