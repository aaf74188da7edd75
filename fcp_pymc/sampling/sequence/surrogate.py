"""Liu's surrogate transition (2001)."""

from collections.abc import Callable

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import batch_size, select
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.independence import Draws

_GROWTH, _MOST_AHEAD = 5, 25  # sweeps


def surrogate_transitions(
    points: Points,
    draws: int,
    propose: Callable[[dict[str, Array]], dict[str, Array]],
    weigh: Callable[[Points], dict[str, Array]],
    rng: np.random.Generator,
) -> Draws:
    """A sweep that is reversible under a density p* proposes y from x, and the model's own density p accepts it with
    probability min(1, w(y) / w(x)), where w = p / p*. ``weigh`` gives log p as "lp", and log w as "weight".

    p* is the model as it was built, so every sweep is accepted until the model is edited. Sweeps are therefore made
    ahead and weighed together, and those after a rejection are dropped.
    """
    now, chains, ahead = dict(points) | weigh(points), batch_size(points), 1
    kept: list[dict[str, Array]] = []
    accepted = []
    while len(kept) < draws:
        run = [{name: now[name] for name in points}]
        for _ in range(min(ahead, draws - len(kept))):
            run.append(run[-1] | propose(run[-1]))
        weighed = weigh({name: np.concatenate([each[name] for each in run[1:]]) for name in points})
        for step, proposed in enumerate(run[1:]):
            proposed |= select(weighed, slice(step * chains, (step + 1) * chains))
            accepted.append(proposed["weight"] + rng.standard_exponential(chains) > now["weight"])
            kept.append(now := {name: np.where(accepted[-1], proposed[name].T, now[name].T).T for name in now})
            if not accepted[-1].all():
                break
        ahead = min(_GROWTH * ahead, _MOST_AHEAD) if accepted[-1].all() else 1
    states = {name: np.stack([each[name] for each in kept], axis=1) for name in (*points, "lp")}
    return Draws(states, {"jump_acceptance": np.stack(accepted, axis=1, dtype=float), "lp": states.pop("lp")})
