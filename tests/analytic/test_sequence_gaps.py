import numpy as np

from analytic.sequence.tables import innovations
from analytic.sequence_gaps import Block, Cells


def test_a_draw_across_a_long_gap_in_a_random_walk_forgets_what_was_filled_in(rng):
    n, phi = 6000, 0.9999
    x, missing, ones = rng.normal(size=(n, 1)).cumsum(axis=0), np.arange(n)[:, None] >= 2000, np.ones(n)
    block = Block.of(slice(0, 1), innovations(ones, ones, ones, phi, 1.0), ones[:, None], x[:, :0])
    one, other = (
        fill + Cells(missing).drawn(np.where(missing, fill, x), np.eye(1), [block], np.random.default_rng(1))
        for fill in (0.0, 1000.0)
    )
    # Each solve leaves a tenth of a standard deviation, and that of the last cell is under a pure walk's.
    np.testing.assert_allclose(one, other, atol=2 * 0.1 * np.sqrt(missing.sum()))
