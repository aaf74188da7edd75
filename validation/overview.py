"""The default and its peers on random sequences and published signals, and how often it is sure and wrong.

A random sequence has 16 to 300 curves of 1 to 256 points. In a single series a plain step has a t statistic of 8 to 80,
and a modest one of 6 to 8; both grow with the points. Steady noise includes counts, ties, wild curves and two shapes.
Slow variation is a curved trend, a wave or a long memory.
"""

from functools import partial

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.detectors import DETECTORS, OURS
from validation.random_sequences import FAMILIES, SIGNALS, signal
from validation.scenarios import f1_score
from validation.stability import SURE
from validation.study import Study

ALL, WRONG = "ours, all runs", "sure and wrong"
_PEERS = ("E-Divisive", "changeforest", "functional CUSUM")
_LONG = 1000  # curves, beyond which E-Divisive's permutations take minutes


def scores(name: str, run: int, has_peers: bool, seed: int) -> dict[str, float]:
    """F1, or whether there is an alarm. A result is sure and wrong about whether there is any change."""
    draw = FAMILIES.get(name) or partial(signal, name)
    curves, truth = draw(np.random.default_rng([seed, run, *name.encode()]))

    def score(found: list[int]) -> float:
        return f1_score(found, truth) if truth else float(bool(found))

    result = fcp.detect(curves)
    wrong = result.no_change_probability >= SURE if truth else (result.table["probability"] >= SURE).any()
    row = {ALL: score(result.change_points), WRONG: float(wrong)}
    if has_peers:
        peers = [peer for peer in _PEERS if len(curves) <= _LONG or peer != "E-Divisive"]
        row |= {OURS: row[ALL]} | {peer: score(list(DETECTORS[peer](curves))) for peer in peers}
    return row


def run(study: Study) -> None:
    for title, names, runs, peer_runs in (
        ("random sequences", list(FAMILIES), study.size(150, 1), 30),
        ("published signals", study.size(list(SIGNALS), list(SIGNALS)[:1]), study.size(10, 1), 10),
    ):
        jobs = [(name, run, run < peer_runs, study.seed) for name in names for run in range(runs)]
        table = pd.DataFrame(study.map(title, scores, jobs), [job[0] for job in jobs]).groupby(level=0, sort=False)
        columns = [ALL, WRONG, OURS, *_PEERS] if runs > peer_runs else [WRONG, OURS, *_PEERS]
        study.table(title, table.mean()[columns].rename_axis("sequences").reset_index(), digits=3)
