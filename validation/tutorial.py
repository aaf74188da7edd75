"""The figures of the README and the tutorial, from the tutorial's own code."""

import re
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot

from validation.study import Study

FIGURES = ("berkeley", "tutorial-departures", "tutorial-ranks", "tutorial-sizes", "tutorial-jump")


def run(study: Study) -> None:
    if study.quick or (path := study.data("berkeley_2019-01.txt")) is None:  # the tests run this code too
        return
    matplotlib.use("agg")
    code = "\n".join(re.findall(r"```python\n(.*?)```", (study.out / "tutorial.md").read_text("utf-8"), re.S))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "Complete_TAVG_complete.txt").write_bytes(path.read_bytes())
        names: dict[str, Any] = {"__name__": "tutorial"}
        with chdir(folder):
            exec(code, names)
    for name, number in zip(FIGURES, pyplot.get_fignums(), strict=True):
        (figure := pyplot.figure(number)).set_layout_engine("constrained")
        study.figure(name, figure)
    pyplot.close("all")
