"""Figures as images within a page, and the page as a file."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jinja2
from matplotlib.figure import Figure

from fcp_pymc.common.writing import Where, file_name, write_whole
from fcp_pymc.reading.labels import label_text

HEIGHT = 3.8  # inches
_WIDE, _NARROW = 8.5, 4.2  # inches. A phone gets a figure of its own, as a wide one's text would be too small to read
_TALLER = 0.6  # inches for the narrow one, whose legend or colour bar goes below
_PIXELS_WIDE, _PIXELS_NARROW = 1100, 640


@dataclass(frozen=True)
class Picture:
    """Two PNG images in base 64, and how to read them."""

    title: str
    wide: str
    narrow: str
    caption: str


def picture(draw: Callable[..., Any], caption: str, height: float = HEIGHT) -> Picture:
    images = []
    for size, pixels in (((_NARROW, height + _TALLER), _PIXELS_NARROW), ((_WIDE, height), _PIXELS_WIDE)):
        figure, image = Figure(size, layout="constrained"), io.BytesIO()
        draw(ax=(ax := figure.subplots()))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's own text shows such labels
            warnings.filterwarnings("ignore", "constrained_layout not applied")  # labels too long for any layout
            figure.savefig(image, format="png", dpi=pixels / size[0])
        images.append(base64.b64encode(image.getvalue()).decode())
    return Picture(ax.get_title(), images[1], images[0], caption)


def write_page(template: str, path: Where, source: Where | None, settings: dict[str, Any], **content: Any) -> None:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("fcp_pymc.report", ""), autoescape=True, undefined=jinja2.StrictUndefined
    )
    shown = {name: _setting(value) for name, value in settings.items() if value is not None}
    page = pages.get_template(template).render(
        name=label_text(file_name(source)) if source else "", settings=shown, **content
    )
    write_whole(path, source, page.encode("utf-8", "replace"))


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} {_setting(each)}" for name, each in value.items() if each is not None)
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value))
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)
