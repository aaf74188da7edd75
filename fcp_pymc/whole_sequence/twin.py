"""Draws of `sequence_model` for a sequence's columns."""

import numpy as np

from analytic import SequencePrior
from analytic.arrays import Array, log
from analytic.sequence.posterior import Events, SequencePosterior
from analytic.sequence_gaps import Cells, completed
from analytic.sequence_terms import FORM, NOISE, NONE, Layout
from fcp_pymc.checking.diagnostics import warn_unless_mixed
from fcp_pymc.models.sequence import empty_slots, sequence_model
from fcp_pymc.sampling.chains import sample_stepwise
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.whole_sequence.columns import Columns
from fcp_pymc.whole_sequence.joined import Joined

_SPARE_SLOTS = 6


def sample_twin(
    columns: Columns | Joined,
    prior: SequencePrior,
    closed: SequencePosterior,
    settings: Sampling,
    is_check: bool = False,
) -> Draws:
    """The chains start at draws of the closed form, and have room for more events than any of those.

    In a check, every other chain starts without events, in the most persistent noise, and must find the changes for
    itself. In plain noise it would cut any slow variation into steps, and seldom get away from them.
    """
    room = max(map(len, closed.rows)) + _SPARE_SLOTS
    chosen = np.linspace(0, closed.draws - 1, settings.chains).astype(int)
    starts, backgrounds = np.array([empty_slots(closed.layout, room)] * settings.chains), closed.background[chosen]
    for chain, draw in enumerate(chosen):
        if is_check and chain % 2:
            backgrounds[chain] = _most_persistent(closed.layout)
        else:
            starts[chain, : len(closed.rows[draw])] = closed.rows[draw]
    model = sequence_model(columns.x, prior, room=room, **columns.arguments)
    cells = {"missing": np.array([closed.cells[draw] for draw in chosen])} if len(closed.cells) else {}
    drawn = sample_stepwise(model, settings, given={"events": starts, "background": backgrounds} | cells)
    if not is_check:
        warn_unless_mixed(*drawn)
    return drawn


def _most_persistent(layout: Layout) -> Array:
    is_allowed = layout.usual > 0
    background = is_allowed.argmax(axis=2)
    background[0, NOISE] = np.where(is_allowed[0, NOISE, : len(layout.noise)], layout.noise.prod(axis=1), -1).argmax()
    return background[layout.group]


def as_posterior(layout: Layout, drawn: Draws) -> SequencePosterior:
    """``layout`` has the missing cells as they were given."""
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in drawn.variables.items()}
    is_there = flat["events"][..., FORM] != NONE
    rows = [own[there] for own, there in zip(flat["events"], is_there, strict=True)]
    events = Events.of(rows, flat["total_effect"][is_there], layout)
    coefficients, none = flat["total_term"].transpose(0, 2, 1), float(log((flat["count"] == 0).mean()))
    loadings = flat.get("total_loading", flat["total_term"][:, :0]).transpose(0, 2, 1)
    sigma, cells = np.exp(flat["log_sigma"]), list(flat.get("missing", ()))
    layout = completed(layout, Cells(layout.missing), cells[-1]) if cells else layout
    return SequencePosterior(layout, events, flat["background"], coefficients, loadings, sigma, none, rows, cells)
