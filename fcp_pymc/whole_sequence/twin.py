"""Draws of `sequence_model` for a sequence's columns."""

import numpy as np

from analytic import SequencePrior
from analytic.arrays import log
from analytic.sequence.posterior import Events, SequencePosterior
from analytic.sequence_prior import Layout
from fcp_pymc.checking.diagnostics import warn_unless_mixed
from fcp_pymc.models.events import FORM, NONE, SLABS, START, STOP
from fcp_pymc.models.sequence import sequence_model
from fcp_pymc.sampling.chains import sample_stepwise
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.whole_sequence.columns import Columns

_SPARE_SLOTS = 3


def sample_twin(
    columns: Columns, prior: SequencePrior, closed: SequencePosterior, settings: Sampling, warn: bool = False
) -> Draws:
    """The chains start at draws from the closed form's own chains, and have room for more events than any of those."""
    events = closed.events
    room = int(np.bincount(events.draw, minlength=1).max()) + _SPARE_SLOTS
    chosen = np.linspace(0, closed.draws - 1, settings.chains).astype(int)
    rows = np.c_[events.form, events.start, events.stop, events.slabs]
    starts = np.zeros((settings.chains, room, rows.shape[1]), int)
    starts[..., FORM] = NONE
    for start, own in zip(starts, (rows[events.draw == draw] for draw in chosen), strict=True):
        start[: len(own)] = own
    model = sequence_model(columns.x, prior, room=room, **columns.arguments)
    drawn = sample_stepwise(model, settings, given={"events": starts, "background": closed.background[chosen]})
    if warn:
        warn_unless_mixed(*drawn)
    return drawn


def as_posterior(layout: Layout, drawn: Draws) -> SequencePosterior:
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in drawn.variables.items()}
    draw, slot = np.nonzero(flat["events"][..., FORM] < NONE)
    order = np.lexsort((*flat["events"][draw, slot][:, [STOP, START]].T, draw))
    draw, slot = draw[order], slot[order]
    rows = flat["events"][draw, slot]
    events = Events(
        draw, rows[:, FORM], rows[:, START], rows[:, STOP], rows[:, SLABS:], flat["total_effect"][draw, slot]
    )
    coefficients, none = flat["total_term"].transpose(0, 2, 1), float(log((flat["count"] == 0).mean()))
    loadings = flat.get("total_loading", flat["total_term"][:, :0]).transpose(0, 2, 1)
    sigma = np.exp(flat["log_sigma"])
    return SequencePosterior(layout, events, flat["background"], coefficients, loadings, sigma, none)
