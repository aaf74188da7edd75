"""``verify=True`` catches errors that are planted on the way to the answer, and leaves right answers alone."""

from dataclasses import replace

import numpy as np
import pytest

import fcp_pymc as fcp
from fcp_pymc.calibrated import background, evidence, method
from fcp_pymc.calibrated.change import Change
from fcp_pymc.calibrated.excess import allow_for
from fcp_pymc.calibrated.search import Search
from fcp_pymc.segmentation import paper
from validation.scenarios import noise

CHECK = {"verify": True, "draws": 500, "seed": 1}


@pytest.fixture
def curves(rng):
    """A clear step, and one whose position is in some doubt."""
    return rng.normal(size=(70, 2)) + np.repeat([0, 4, 2.4], [20, 25, 25])[:, None]


def after(monkeypatch, owner, name, alter):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **options: alter(right(*arguments, **options), *arguments))


def failures(curves, **options):
    with pytest.raises(fcp.VerificationError, match="disagree") as raised:
        fcp.detect(curves, **CHECK, **options)
    check = raised.value.check
    return " ".join(check.table["quantity"][check.table["error"].abs() > check.threshold])


def rolled(profile, *_):
    return replace(profile, log_factors=np.roll(profile.log_factors, 7))


def with_spurious_change(_, search, *rest):
    search.changes = sorted({*search.changes, 10})


def without_last_change(_, search, *rest):
    search.changes = search.changes[:1]


IN_THE_SEARCH = {
    "shifted posterior": (evidence.StepEvidence, "step", rolled, "returned P(position"),
    "dropped change": (Search, "run", without_last_change, "P(missed change)"),
    "added change": (Search, "run", with_spurious_change, "against even odds"),
    "noise 1.7 times too small": (
        evidence,
        "score",
        lambda scores, *_: allow_for(1.7**-2, scores),
        "search's P(change)",
    ),
}
IN_THE_ANSWER = {
    "shifted positions": (method, "summarise", lambda found, *_: found.assign(index=found["index"] + 7), "mass near"),
    "dropped row": (method, "summarise", lambda found, *_: found.isel(change=[0]), "P(missed change)"),
    "narrow interval": (Change, "interval", lambda _, change: (change.index, change.index), "returned interval"),
    "low probability": (
        method,
        "summarise",
        lambda found, *_: found.assign(probability=found["probability"] * 0.9),
        "returned probability",
    ),
}


@pytest.mark.parametrize("error", IN_THE_SEARCH | IN_THE_ANSWER)
def test_an_error_in_the_default_is_caught(curves, monkeypatch, error):
    *planted, sign = (IN_THE_SEARCH | IN_THE_ANSWER)[error]
    after(monkeypatch, *planted)
    assert sign in failures(curves)


def test_a_search_that_finds_nothing_is_caught(curves, monkeypatch):
    monkeypatch.setattr(Search, "run", lambda *_: [])
    assert "P(missed change)" in failures(curves)


def test_persistence_that_was_not_allowed_for_is_caught(rng, monkeypatch):
    """With φ = 0.5, a long mean varies 1.7 times as much as in white noise."""
    after(
        monkeypatch,
        background,
        "fit_persistence",
        lambda found, *_: (replace(found[0], phi=0 * found[0].phi, theta=0 * found[0].phi), []),
    )
    assert "correlation left" in failures(noise("ar", 100, 24, rng), n_changes=1)


@pytest.mark.parametrize("error", ["shifted positions", "dropped row", "narrow interval"])
def test_an_error_under_a_model_is_caught(curves, monkeypatch, error):
    *planted, sign = IN_THE_ANSWER[error]
    after(monkeypatch, *planted)
    assert sign in failures(curves[:, :1], model="paper")


def test_an_error_deep_in_the_papers_tree_is_caught(curves, monkeypatch):
    def moved(tree, *_):
        tree.children[1].split -= 7
        return tree

    after(monkeypatch, paper.PaperMethod, "tree", moved)
    assert "above the least in curves 20 to 69" in failures(curves[:, :1], method="paper", max_depth=2)


@pytest.mark.parametrize("options", [{"method": "paper", "max_depth": 2}, {"model": "paper"}])
def test_every_part_that_was_split_is_sampled(curves, options):
    result = fcp.detect(curves[:, :1], **CHECK, **options)
    below = [node for node in result.tree.walk() if node.split is not None][1:]
    assert below
    assert {f"coefficient 0 in curves {n.start} to {n.stop - 1}" for n in below} <= set(
        result.crosscheck.diagnostics["part"]
    )


@pytest.mark.parametrize(
    ("options", "unchecked"),
    [({}, "the kinds and sizes"), ({"n_changes": 3}, "number was given"), ({"max_changes": 1}, "number was given")],
)
def test_the_check_passes_and_says_what_it_left_out(curves, options, unchecked):
    assert unchecked in repr(fcp.detect(curves, **CHECK, **options).crosscheck).split("Not checked")[1]


def test_right_answers_raise_at_most_one_false_alarm_in_100():
    alarms = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        curves = noise(("white", "t3")[seed % 2], 24, 1, rng) + seed % 5 * (np.arange(24) >= 10)[:, None]
        try:
            fcp.detect(curves, **CHECK | {"seed": seed})
        except fcp.VerificationError:
            alarms += 1
    assert alarms <= 1
