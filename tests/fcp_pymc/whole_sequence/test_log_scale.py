import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fcp_pymc as fcp

TIME = np.arange(100)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_sizes_are_also_in_percent(rng, method):
    curves = 50 * np.exp(0.05 * rng.normal(size=(100, 8))) * np.where(TIME < 40, 1, 0.5)[:, None]
    result = fcp.detect(curves, method, transform="log", max_changes=1)
    assert_allclose(result.table[["index", "size", "percent"]].to_numpy(float), [[40, np.log(0.5), -50]], rtol=0.03)
    assert "%)" in repr(result)
    assert_allclose(result.curves, np.log(curves))


def test_growing_counts_get_a_hint_and_as_logs_have_no_sure_change(rng):
    counts = rng.poisson(10 * np.exp(0.06 * TIME))
    assert any("try --transform log," in warning for warning in fcp.detect(counts).warnings)
    result = fcp.detect(counts, transform="log")
    assert ((result.table["probability"] > 0.95).any(), result.warnings) == (False, [])


def test_a_change_in_spread_still_shows_in_logs(rng):
    curves = np.exp(0.02 * TIME[:, None] + rng.normal(size=(100, 12)) * np.where(TIME < 60, 0.05, 0.2)[:, None])
    sure = fcp.detect(curves, transform="log").table.query("probability > 0.95")
    assert sure[["index", "kind"]].values.tolist() == [[60, "spread"]]


def test_growth_in_even_noise_gets_no_hint(rng):
    assert fcp.detect(10 + TIME[:, None] + rng.normal(size=(100, 4))).warnings == []


@pytest.mark.parametrize(("low", "cure"), [(0, "log1p"), (-2, "add a constant")])
def test_zeros_and_negative_values_get_a_cure(rng, low, cure):
    series = pd.Series(rng.uniform(5, 6, 100), 1900 + TIME)
    series[1950] = low
    with pytest.raises(fcp.InputError, match=f"first {low} in curve 1950; .*{cure}"):
        fcp.detect(series, transform="log")
    cured = fcp.detect(series, transform="log", exclude=[1950]).count_probability
    assert cured.equals(fcp.detect(series.clip(lower=5), transform="log", exclude=[1950]).count_probability)


def test_log1p_takes_zeros(rng):
    counts = rng.poisson(2, (40, 6))
    assert_allclose(fcp.detect(counts, transform="log1p").curves, np.log1p(counts))
