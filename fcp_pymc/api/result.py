"""The result of `detect`."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from fcp_pymc.common.checks import InputError
from fcp_pymc.common.writing import check_target
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.storage import load_answer, save_answer
from fcp_pymc.results.words import notebook_html, plain_text


@dataclass(frozen=True, eq=False, repr=False)
class Result(Answer):
    """Where a sequence of curves changed, how sure that is, and what changed.

    A position is the 0-based index, in ``curves``, of the first curve of the new segment.

    Attributes
    ----------
    curves
        The curves that were analysed, with their labels. Several variables are a Dataset.
    variables
        For each of several, by name, a result that has the changes in which it takes part, in its own units.
    changes
        Arrays by ``change``: ``index``, ``kind``, ``size``, ``rise``, ``importance``, and the ``difference`` curve
        with ``difference_lower`` and ``difference_upper``. By curve, the ``fitted`` mean and the ``departure`` from
        it; by point, the ``drift``. The calibrated method adds ``lower``, ``upper``, ``probability``, ``log_odds``, the
        posterior of the ``position``, each coefficient's ``inclusion``, and ``level_share``.
    tree
        The splits, with each node's C(k).
    change_mass
        The coefficient-averaged probability of a change at each curve, from which S follows.
    no_change_probability
        For the whole sequence. NaN for the paper's method, which defines none.
    noise
        What was estimated and allowed for.
    reading, warnings
        How the input was read, and all that was filled in, left out or is in doubt.
    crosscheck
        The check that ``verify=True`` ran.
    versions
        In a loaded result, the versions of the libraries that saved it.
    """

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file that `load_result` opens."""
        save_answer(self, path)

    def report(self, path: str | PathLike[str], fit: Any = None) -> None:
        """Write one self-contained HTML page.

        It shows the diagnostics and predictive checks of a ``fit`` from `sample_result`. If none is given and
        ``verify=True`` ran without ``model=``, one is sampled.
        """
        from fcp_pymc.report.page import write_report  # which loads Matplotlib

        for own in self.variables.values() or [self]:
            check_target(path, own.curves.attrs.get("source"))
        refusal = ""
        if fit is None and self.crosscheck and "seed" in self.settings and self._own is None:
            from fcp_pymc.api.result_fitting import sample_result  # which loads PyMC

            try:
                fit = sample_result(self, seed=self.settings["seed"])
            except InputError as error:
                refusal = str(error)
        write_report(self, path, fit, refusal)

    def __repr__(self) -> str:
        return plain_text(self)

    def _repr_html_(self) -> str:
        return notebook_html(self)


def load_result(path: str | PathLike[str]) -> Result:
    """Open a file that `Result.save` wrote."""
    return _as_result(load_answer(path))


def _as_result(answer: Answer) -> Result:
    return replace(Result(**vars(answer)), variables={name: _as_result(own) for name, own in answer.variables.items()})
