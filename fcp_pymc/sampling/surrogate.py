"""Liu's surrogate transition (2001)."""

from collections.abc import Callable

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import batch_size
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.independence import Draws


def surrogate_transitions(
    points: Points,
    draws: int,
    propose: Callable[[dict[str, Array]], dict[str, Array]],
    weigh: Callable[[Points], dict[str, Array]],
    rng: np.random.Generator,
) -> Draws:
    """A sweep that is reversible under a density p* proposes y from x, and the model's own density p accepts it with
    probability min(1, w(y) / w(x)), where w = p / p*. ``weigh`` gives log p as "lp", and log w as "weight".

    p* is the model as it was built, so every sweep is accepted until the model is edited.
    """
    now = dict(points) | weigh(points)
    kept, accepted = [], []
    for _ in range(draws):
        proposed = dict(points) | propose(now)
        proposed |= weigh(proposed)
        accepted.append(proposed["weight"] + rng.standard_exponential(batch_size(points)) > now["weight"])
        now = {name: np.where(accepted[-1], proposed[name].T, now[name].T).T for name in now}
        kept.append(now)
    states = {name: np.stack([each[name] for each in kept], axis=1) for name in (*points, "lp")}
    return Draws(states, {"jump_acceptance": np.stack(accepted, axis=1, dtype=float), "lp": states.pop("lp")})
