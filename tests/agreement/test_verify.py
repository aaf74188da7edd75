"""``verify=True`` catches errors that are planted in the paper's method and under ``model=``."""

import numpy as np
import pytest

import fcp_pymc as fcp
from fcp_pymc.segmentation import paper
from fcp_pymc.whole_sequence.change import Change
from fcp_pymc.whole_sequence.under_model import finding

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


IN_THE_ANSWER = {
    "shifted positions": (finding, "summarise", lambda found, *_: found.assign(index=found["index"] + 7), "mass near"),
    "dropped row": (finding, "summarise", lambda found, *_: found.isel(change=[0]), "P(missed change)"),
    "narrow interval": (Change, "interval", lambda _, change: (change.index, change.index), "returned interval"),
}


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
    [({}, "the sizes"), ({"n_changes": 3}, "number was given"), ({"max_changes": 1}, "number was given")],
)
def test_the_check_under_a_model_passes_and_says_what_it_left_out(curves, options, unchecked):
    check = fcp.detect(curves[:, :1], model="paper", **CHECK, **options).crosscheck
    assert unchecked in repr(check).split("Not checked")[1]
