"""How much to sample, and where. This module does not load PyMC."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fcp_pymc.common.checks import check_count
from fcp_pymc.sampling.duration import Forecast

Seed = int | np.random.Generator | None


@dataclass(frozen=True)
class Sampling:
    """``seed`` is given as a `Seed`, and kept as a whole number."""

    draws: int = 2000
    chains: int = 4
    seed: Any = None
    progressbar: bool = False
    client: Any = None
    forecast: Forecast = field(default_factory=Forecast, compare=False)

    def __post_init__(self) -> None:
        check_count("draws", self.draws, 4)
        check_count("chains", self.chains, 1)
        if isinstance(self.seed, np.random.Generator):
            object.__setattr__(self, "seed", int(self.seed.integers(2**31)))
        check_count("seed", self.seed, 0, optional=True)
        if self.seed is None:  # fixed here, so that a result can say which seed made it
            object.__setattr__(self, "seed", int(np.random.default_rng().integers(2**31)))

    def stream(self, *key: int) -> np.random.Generator:
        """A generator that depends on the seed and ``key`` alone, not on where or when it is used."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
