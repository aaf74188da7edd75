"""How the paper's first split moves with its prior."""

from dataclasses import fields, replace

import pandas as pd

from analytic import LevelPrior
from fcp_pymc.extensions.built_in import as_extension
from fcp_pymc.reading.labels import label_text
from fcp_pymc.results.answer import Answer
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.paper import PaperMethod

# Each hyperparameter's sign, and the values that it takes in turn: the range that the paper allows, or powers of ten.
_VARIED = {
    "nu1": ("ν₁", (0.1, 1, 10, 100, 1000)),
    "gamma1": ("γ₁", (0, 1.5, 3)),
    "nu2": ("ν₂", (0.25, 2)),
    "gamma2": ("γ₂", (0, 1)),
    "scale": ("λ", (0.0001, 1)),
}


def first_splits(result: Answer) -> pd.DataFrame | None:
    """None unless the result is of the paper's own model under a `LevelPrior`."""
    settings = result.settings
    if (
        settings["method"] != "paper"
        or settings.get("model") not in (None, "paper")
        or "nu1" not in (settings.get("prior") or {})
    ):
        return None
    as_run = PaperMethod(
        **{field.name: settings[field.name] for field in fields(PaperMethod) if field.name in settings}
    )
    prior, engine, rows = LevelPrior(**settings["prior"]), Engine(as_extension(None), None, False), []
    for name, (sign, values) in _VARIED.items():
        for value in sorted({*values, own := getattr(prior, name)}):
            method = replace(as_run, prior=replace(prior, **{name: value}), max_depth=1, max_changes=None)
            split = method.run(
                {name: own.curves for name, own in (result.variables or {"": result}).items()}, engine, False
            ).tree.split
            first = "none" if split is None else label_text(result.labels[split])
            rows.append((f"{sign} (--{name})", f"{value:g}{' (as run)' * (value == own)}", first))
    return pd.DataFrame(rows, columns=["prior", "value", "first split"])
