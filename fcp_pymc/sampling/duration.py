"""Say so before MCMC that will take minutes: from the size of a model, or else from the pace of its first steps."""

from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import TypeVar

from fcp_pymc.common.log import early_logger

T = TypeVar("T")

_LONG = 90.0  # seconds
_SURE_AFTER = 2.0  # seconds of steps, to judge their pace by
# Seconds on one core for the paper's model on n curves: n² for the fit at each τ, and n for each draw.
_A_PAIR, _A_VALUE = 1.5e-6, 1e-7


class Forecast:
    """It warns at most once. The work that it is told of may be the first of several like ``rounds``."""

    def __init__(self, rounds: int = 1) -> None:
        self._rounds, self._has_warned = rounds, False

    def from_size(self, curves: int, draws: int, models: float) -> None:
        """``draws`` counts those of all chains, and ``models`` those that each core must sample."""
        self._expect(models * curves * (_A_PAIR * curves + _A_VALUE * draws))

    def paced(self, steps: Iterable[T], count: int, unpaced: int = 1) -> Iterator[T]:
        """The first steps are ``unpaced``, as they compile the model and may end together."""
        start = 0.0
        for done, step in enumerate(steps, 1):
            if done <= unpaced:
                start = perf_counter()
            elif (spent := perf_counter() - start) > _SURE_AFTER:
                self._expect(spent * (count - done) / (done - unpaced))
            yield step

    def _expect(self, seconds: float) -> None:
        seconds *= self._rounds
        if seconds > _LONG and not self._has_warned:
            self._has_warned = True
            early_logger.warning(
                f"This MCMC will take roughly {float(f'{seconds / 60:.1g}'):.0f} minutes. To shorten it, use fewer "
                "curves (--from, --to, --group or fcp.group_curves), points or draws."
            )
