"""Many columns tell their noise far more finely than the prior's choices are spaced."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

import fcp_pymc as fcp
from analytic import SequencePrior
from analytic.sequence_dense import log_evidence
from analytic.sequence_terms import SLABS
from fcp_pymc.whole_sequence.pooled_noise import with_pooled_noise

PRIOR, N, POINTS = SequencePrior(), 150, 365
SMOOTH = pytest.mark.xfail(reason="the leading components of many walks are smooth; see docs/limits.md")


def persistent(rng, phi, share=1.0, points=POINTS):
    own = lfilter([np.sqrt(share)], [1, -phi], rng.normal(size=(N + 100, points)), axis=0)[100:]
    return own + np.sqrt(1 - share) * rng.normal(size=own.shape)


def added(x, prior=PRIOR, **given):
    layout = prior.lay_out(x, blocks=[1, x.shape[1] - 1], pooled=1, **given)
    return with_pooled_noise(prior, layout).noise[len(prior.noise) :]


@pytest.mark.parametrize(
    ("phi", "share"), [(0.09, 1), (0.33, 1), (0.63, 1), (0.85, 0.15), pytest.param(0.99, 0.45, marks=SMOOTH)]
)
def test_noise_between_the_choices_gives_no_sure_change(rng, phi, share):
    for _ in range(3):
        assert not (fcp.detect(persistent(rng, phi, share)).table["probability"] > 0.9).any()


def test_a_step_is_still_found_in_it(rng):
    assert fcp.detect(persistent(rng, 0.33) + 0.3 * (np.arange(N) >= 60)[:, None]).change_points == [60]


def test_the_added_choice_has_the_largest_dense_evidence(rng):
    prior, given = SequencePrior(noise=((0.1, 1, 1), (0.8, 1, 1))), {"times": np.cumsum(rng.integers(1, 3, N))}
    x, given["scale"] = persistent(rng, 0.45, points=40), rng.uniform(0.8, 1.2, N)

    def misfit(phi):
        layout = SequencePrior(noise=((phi, 1, 1),)).lay_out(x, blocks=[1, 39], pooled=1, **given)
        return -log_evidence(layout, 1, np.empty((0, SLABS + 2), int), np.zeros(3, int))

    ((phi, share, _),) = added(x, prior, **given)
    assert_allclose([phi, share], [minimize_scalar(misfit, bounds=(0.1, 0.8)).x, 1], atol=0.01)


@pytest.mark.parametrize("phi", [0, 0.5])
def test_noise_that_is_a_choice_adds_none(rng, phi):
    assert not added(persistent(rng, phi))


@pytest.mark.parametrize("noise", [((0, 0, 1),), ((0.2, 1, 1),), ((0, 0, 1), (0.2, 1, 1), (0.8, 1, 0))])
def test_none_is_added_beyond_what_the_prior_allows(rng, noise):
    assert not added(persistent(rng, 0.63), SequencePrior(noise=noise))
