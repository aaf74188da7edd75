"""Truths and series from the prior of a function that builds the model of a series."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor
from pytensor.compile import SharedVariable
from pytensor.graph import graph_inputs

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.batched import check_model, observed_values
from fcp_pymc.sampling.contract import observers_of
from fcp_pymc.sampling.forward import PriorDraws, finite_draws

_LARGEST = 1e100  # past which no model of this package takes a series


class Simulator:
    """``build(b)`` gives the model of a series of this ``shape``. One that cannot generate its own data is refused."""

    def __init__(self, build: Callable[[Array], pm.Model], shape: tuple[int, ...]) -> None:
        self._start = np.arange(1.0, np.prod(shape) + 1).reshape(shape)  # which suits counts and positive values too
        check_model(model := build(self._start.copy()))
        observers = observers_of(model, self._start)
        if model.potentials or len(observers) != 1 or len(model.observed_RVs) != 1:
            raise InputError(
                "To be simulated, a model must observe all of b in one variable, and have no other observed variable "
                "and no Potential; write those as distributions of b, or as priors."
            )
        self._name, self._draw, self._free = observers[0], PriorDraws(model), [rv.name for rv in model.free_RVs]
        self._holders = [data for data in model.data_vars if np.array_equal(data.get_value(), self._start)]
        self._check_against(build, 2 * self._start[::-1])

    def __call__(self, seed: int) -> tuple[dict[str, Array], Array] | None:
        """The free variables and the series, or None if they overflow.

        A likelihood may use earlier values of b. With the random numbers held, each pass settles one more curve.
        """
        b = self._start
        for _ in range(len(b) + 1):
            if (drawn := self._given(b, seed)) is None or np.abs(drawn[self._name]).max() > _LARGEST:
                return None
            before, b = b, drawn[self._name].reshape(b.shape).astype(float)
            if np.array_equal(before, b):
                return {name: drawn[name] for name in dict.fromkeys([*self._free, "tau"])}, b
        raise InputError("Each value of b must depend on earlier values alone, or the model cannot generate data.")

    def _given(self, b: Array, seed: int) -> dict[str, Array] | None:
        for data in self._holders:
            data.set_value(b.astype(data.dtype))
        return self._draw(seed)

    def _check_against(self, build: Callable[[Array], pm.Model], other: Array) -> None:
        """With the same random numbers, another series must change no prior, and b only through `pm.Data`."""
        rebuilt = PriorDraws(build(other.copy()))

        def three(seed: int) -> list[dict[str, Array]] | None:
            each = [self._given(self._start, seed), self._given(other, seed), rebuilt(seed)]
            return None if None in each else [drawn for drawn in each if drawn]

        for first, reset, built in finite_draws(three, 3, np.random.default_rng(0))[0]:
            for name in (name for name in self._free if not np.array_equal(first[name], built[name])):
                raise InputError(
                    f"The prior of {name!r} depends on b, so the model cannot generate data; give it fixed numbers."
                )
            if not np.array_equal(reset[self._name], built[self._name]):
                raise InputError(
                    "The likelihood uses b's own values, as an autoregression does; keep b in pm.Data, and take "
                    "those values from there, so that they can be simulated."
                )


def with_data(build: Callable[[Array], pm.Model], b: Array) -> pm.Model:
    """Its model, in which b is no constant of the graph. One compiled graph then serves every series."""
    model = build(b)
    values = model.rvs_to_values[observed := model.observed_RVs[0]]
    if any(isinstance(each, SharedVariable) for each in graph_inputs([values])):
        return model
    try:
        return pm.observe(
            model, {observed.name: pytensor.shared(observed_values(model)[observed.name], shape=values.type.shape)}
        )
    except NotImplementedError:  # PyMC cannot copy a model that has initial values
        return model


def refitted(model: pm.Model) -> tuple[Callable[[Array], pm.Model], tuple[int, ...]]:
    """For a model that is built already: a function that gives its copy for other observations, and their shape."""
    check_model(model)
    if len(observed := observed_values(model)) != 1:
        raise InputError(f"To be simulated, a model must have one observed variable, but it has {len(observed)}.")
    ((name, values),) = observed.items()
    holder = next((data.name for data in model.data_vars if np.array_equal(data.get_value(), values)), None)

    def build(b: Array) -> pm.Model:
        try:
            copy = model.copy() if holder else pm.observe(model, {name: b.astype(model[name].dtype)})
        except NotImplementedError as error:
            raise InputError(f"PyMC cannot copy this model ({error}); pass a function (b, prior) instead.") from None
        if holder:
            copy[holder].set_value(b.astype(copy[holder].dtype))
        return copy

    return build, values.shape
