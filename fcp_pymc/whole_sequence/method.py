"""``method="calibrated"``."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any

import xarray as xr

from analytic import SequencePrior
from analytic.sequence_terms import KINDS
from fcp_pymc.common.checks import InputError, check_choice, check_count
from fcp_pymc.events.scale import checked_least
from fcp_pymc.reading.notes import FOLDED_BY
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.under_model.finding import under_model

FEWEST_CURVES = 6
SHORTEST = SequencePrior.min_size
# The odds of a first change where a user's model is searched. They are lower, as that has no slow variation to blame.
SEARCH_ODDS = 0.35


@dataclass(frozen=True)
class CalibratedMethod:
    """The method's options. `detect` describes each."""

    sensitivity: float | None = None
    n_changes: int | None = None
    max_changes: int | None = None
    wavelet: str = DEFAULT_WAVELET
    min_size: int = SHORTEST
    kinds: Collection[str] | None = None
    remove_annual: bool = True
    prior: SequencePrior | None = None
    at_least: float | str | None = None

    def __post_init__(self) -> None:
        if not (self.sensitivity is None or (isinstance(self.sensitivity, Real) and 0 < self.sensitivity <= 10)):
            raise InputError(f"sensitivity must be above 0 and at most 10, but is {self.sensitivity!r}.")
        check_count("n_changes", self.n_changes, 0, optional=True)
        check_count("max_changes", self.max_changes, 0, optional=True)
        check_count("min_size", self.min_size, SHORTEST)
        checked_least(self.at_least)
        if (
            len(given := [name for name in ("n_changes", "max_changes", "at_least") if vars(self)[name] is not None])
            > 1
        ):
            raise InputError(f"{given[0]} and {given[1]} were both given; keep one.")
        if isinstance(self.prior, Mapping):  # as a result's settings hold it
            object.__setattr__(self, "prior", _prior_from(self.prior))
        if self.prior is not None:
            self._share_with_prior()
        if self.kinds is not None:
            object.__setattr__(self, "kinds", _checked_kinds(self.kinds))

    def _share_with_prior(self) -> None:
        """``sensitivity`` and ``min_size`` are two of the prior's numbers, and either may set them."""
        if not isinstance(self.prior, SequencePrior):
            raise InputError(
                f"method='calibrated' takes an analytic.SequencePrior, but got {type(self.prior).__name__}; "
                "the other priors are for method='paper'."
            )
        for option, name in (("sensitivity", "odds"), ("min_size", "min_size")):
            given = {getattr(self, option), getattr(self.prior, name)} - {default := getattr(SequencePrior, name), None}
            given = given - {SEARCH_ODDS} or given  # a released default, which gives way
            if len(given) > 1:
                raise InputError(f"{option} and the prior's {name} differ, and are the same thing; keep one.")
            object.__setattr__(self, option, given.pop() if given else default)
            object.__setattr__(self, "prior", replace(self.prior, **{name: getattr(self, option)}))

    def run(
        self,
        variables: dict[str, xr.DataArray],
        engine: Engine,
        verify: bool,
        knowns: list[Known],
        chains: dict[str, int],
    ) -> Findings:
        """``chains`` has the ``seed`` of the default's own chains, and any ``draws`` that were asked for."""
        curves, n = next(iter(variables.values())), min(int(known.used.sum()) for known in knowns)
        if n < FEWEST_CURVES:
            raise InputError(
                f"Too few curves: there are {n}, and the noise cannot be judged from under {FEWEST_CURVES}."
                + " With --period none each value is a curve." * (FOLDED_BY in curves.attrs)
            )
        if 2 * self.min_size > n:
            raise InputError(
                f"min_size is {self.min_size}, so {n} curves cannot hold two segments; lower it to {n // 2} or less."
            )
        prior = self.prior or SequencePrior(odds=self.sensitivity or SequencePrior.odds, min_size=self.min_size)
        shortest = self.min_size if "step" in (self.kinds or KINDS) else max(self.min_size, prior.margin)
        if 2 * shortest > n:
            raise InputError(
                f"Too few curves for these kinds: they need {2 * shortest}, and there are {n}; add 'step'."
            )
        if (self.n_changes or 0) >= n // shortest:
            most = n // shortest - 1
            raise InputError(f"n_changes must be at most {most} for {n} curves, but is {self.n_changes}.")
        if engine.explicit:
            for name in (name for name in ("kinds", "prior") if getattr(self, name) is not None):
                raise InputError(f"{name} and model were both given, but a model has its own {name}; keep one.")
            return under_model(curves, engine, vars(self) | {"sensitivity": self.sensitivity or SEARCH_ODDS}, verify)
        from fcp_pymc.whole_sequence.modelled import of_kinds, under_sequence_model  # which loads Numba

        kinds, saved = list(self.kinds or KINDS), json.loads(json.dumps(asdict(prior)))  # as it will be when loaded
        settings = vars(self) | {"sensitivity": prior.odds, "kinds": kinds, "prior": saved}
        return under_sequence_model(
            variables, knowns, of_kinds(prior, kinds), settings, chains, engine.sampling, verify
        )


def _prior_from(fields: Mapping[str, Any]) -> SequencePrior:
    try:
        return SequencePrior(**fields)
    except TypeError as error:
        raise InputError(f"prior must hold fields of analytic.SequencePrior ({error}).") from None


def _checked_kinds(kinds: Any) -> tuple[str, ...]:
    """In their usual order. A text may name one, or several with commas between."""
    given = [kinds] if isinstance(kinds, str) else kinds
    if not isinstance(given, Collection) or not len(given):
        raise InputError(f"kinds must name one or more of {', '.join(KINDS)}, but is {kinds!r}.")
    given = [kind for text in given for kind in str(text).split(",")]
    for kind in given:
        check_choice("Each of kinds", kind, KINDS)
    return tuple(kind for kind in KINDS if kind in given)
