"""The command line's flags."""

from argparse import ArgumentParser, BooleanOptionalAction
from typing import NoReturn

from analytic import LevelPrior
from fcp_pymc import __version__
from fcp_pymc.api.detection import METHODS
from fcp_pymc.common.checks import InputError
from fcp_pymc.extensions.built_in import BUILT_IN
from fcp_pymc.preparing.transforms import SHIFTS
from fcp_pymc.reading.notes import PERIODS
from fcp_pymc.wavelets.smoothing import SMOOTHERS

HYPERPARAMETERS = {
    "nu1": "nu_1 of (9): the slab's variance at level 0",
    "gamma1": "gamma_1: its decay by level",
    "nu2": "nu_2: the inclusion at level 0",
    "gamma2": "gamma_2: its decay by level",
    "shape": "theta of (12): the inverse gamma's shape",
    "scale": "lambda: its scale, in the data's squared units",
    "vague_variance": "the slab's variance for the scaling coefficient",
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'.")


class _Periods(tuple[str, ...]):
    def __contains__(self, given: object) -> bool:
        return super().__contains__(given) or str(given).isdecimal()


class _Transforms(tuple[str, ...]):
    def __contains__(self, given: object) -> bool:
        return super().__contains__(str(given).rpartition("=")[2])


def parser() -> ArgumentParser:
    top = _Parser(prog="fcp", description="Bayesian change point detection for a sequence of curves.")
    top.add_argument("--version", action="version", version=f"fcp-pymc {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> ArgumentParser:
        # Without abbreviations, a flag added later cannot break a script.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "Simulate curves, cross-check, detect, and compare with the truth.")
    demo.add_argument("--seed", type=int, default=0)
    demo.add_argument("--report", metavar="HTML", help="where to write the report (default: a new fcp-demo.html)")

    _add_reading(inspect := command("inspect", "Show how a file would be read, and the flags that would repeat it."))
    detect = command("detect", "Find the changes in a file of curves.")
    _add_common(detect)
    for of_several in (inspect, detect):
        of_several.add_argument("more", nargs="*", metavar="FILE", help="further files, each a variable of its own")
    _add_outputs(detect)
    _add_detection(detect)
    field = command("map", "Find the changes at each place of a field, or for each meter or station of a long table.")
    _add_reading(field, is_one_sequence=False)
    _add_mapping(field)
    _add_detection(field)
    crosscheck = command("crosscheck", "Compare MCMC with the closed form on each coefficient of a file.")
    compare = command("compare", "Rank models of the coefficients on a file.")
    for sampler in (crosscheck, compare):
        _add_common(sampler)
    for with_model in (detect, field, crosscheck):
        with_model.add_argument("--model", choices=BUILT_IN, help="the model of the coefficients")
    compare.add_argument("--models", nargs="+", choices=BUILT_IN, metavar="MODEL", help=", ".join(BUILT_IN))
    return top


def _add_reading(command: ArgumentParser, is_one_sequence: bool = True) -> None:
    command.add_argument(
        "file", help="CSV, TSV, aligned text, xlsx, Parquet, npy or netCDF, packed or not; - for stdin"
    )
    command.add_argument("--json", action="store_true", help="print the result as JSON")
    add = command.add_argument_group("reading").add_argument
    add(
        "--value",
        action="append",
        metavar="COLUMN",
        help="the column of the values: its name, part of it, or its number; or all. Repeat it for several variables",
    )
    add("--curve", action="append", metavar="COLUMN", help="the column or dim that labels the curves; may be repeated")
    add("--point", metavar="COLUMN", help="the column or dim that runs along a curve")
    add("--where", action="append", metavar="COLUMN=VALUE", help="use only these rows; may be repeated")
    add("--drop", action="append", metavar="COLUMN", help="leave a column out; may be repeated")
    add("--period", choices=_Periods((*PERIODS, "N")), help="fold a long series by a period, or by N values")
    add("--missing", action="append", metavar="CODE", help="a code for a missing value, or 'flagged'; may be repeated")
    add("--from", dest="first", metavar="LABEL", help="the first curve to use")
    add("--to", dest="last", metavar="LABEL", help="the last curve to use")
    add("--dates", choices=("dmy", "mdy", "ymd"), help="the order within dates")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--sheet", help="the sheet of a workbook")
    add("--encoding", help="the encoding of a text file")
    if is_one_sequence:
        add("--transpose", action=BooleanOptionalAction, help="whether each column is a curve")
        add("--group", type=int, metavar="SIZE", help="average blocks of so many consecutive curves")


def _add_common(command: ArgumentParser) -> None:
    _add_reading(command)
    add = command.add_argument_group("MCMC").add_argument
    add("--draws", type=int, help="draws a chain")
    add("--chains", type=int, help="default: 4")
    add("--seed", type=int, default=0, help="default: 0")


def _add_outputs(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--engine", choices=("analytic", "mcmc"), help="default: analytic, if the model has a closed form")
    add("--verify", action="store_true", help="hold the answer against MCMC")
    add("--tree", action="store_true", help="also print the tree of splits, as the paper's method does unasked")
    add("--report", metavar="HTML", help="write a self-contained page")
    add("--save", metavar="NETCDF", help="save the result, for fcp.load_result")
    add("--save-fit", metavar="NETCDF", help="sample all changes in one model, and save the fit for ArviZ")


def _add_mapping(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--by", action="append", metavar="COLUMN", help="the column that tells the sequences apart; may be repeated")
    add("--save", metavar="NETCDF", help="save the maps, for xarray")
    add("--report", metavar="HTML", help="write a self-contained page with maps of when and how much")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, or synchronous for one process (default: all cores)")
    add("--seed", type=int, default=0, help="of the chains (default: 0)")


def _add_detection(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--method", choices=METHODS, default="calibrated", help="default: calibrated")
    add("--keep-weekly", action="store_true", help="leave a day-of-week pattern in")
    add("--wavelet", help="an orthogonal wavelet (default: db4)")
    add("--max-changes", type=int, metavar="N", help="find no more than this many")
    add("--min-size", type=int, help="the shortest segment (default: 2); for the paper's method, to split (10)")
    add(
        "--transform",
        action="append",
        choices=_Transforms(SHIFTS),
        help="for values that grow or vary in proportion; log1p allows zeros; NAME=log is for one variable",
    )
    add = command.add_argument_group("the calibrated method").add_argument
    add(
        "--covariate",
        action="append",
        metavar="COLUMN",
        help="a column of the file, or FILE, or FILE:COLUMN; may be repeated",
    )
    add("--exclude", action="append", metavar="FIRST:LAST", help="labels of curves that have no say; may be repeated")
    add("--since", metavar="LABEL", help="give the probability of a change from this curve on")
    add("--sensitivity", type=float, metavar="ODDS", help="prior odds of a first change (default: 1)")
    add(
        "--kinds",
        nargs="+",
        metavar="KIND",
        help="any of step, slope and spread (default: all); step alone has no drift",
    )
    add("--keep-annual", dest="remove_annual", action="store_false", default=None, help="leave an annual cycle in")
    add("--at-least", type=_size, metavar="SIZE", help="the smallest change that counts, such as 0.5 or 5%%")
    add("--n-changes", type=int, metavar="N", help="find exactly this many")
    add = command.add_argument_group("the paper's method").add_argument
    for name, meaning in HYPERPARAMETERS.items():
        add(
            f"--{name.replace('_', '-')}",
            type=float,
            metavar="X",
            help=f"{meaning} (default: {getattr(LevelPrior, name):g})",
        )
    add("--smoother", choices=SMOOTHERS, help="default: bspline")
    add("--points", type=int, help="the power of two to resample at, or the number of points for no resampling")
    add("--flatness", type=float, help="do not split if max C - min C is less (default: 0.1)")
    add("--max-depth", type=int, help="the deepest split (default: 3)")
    add("--similarity", choices=("printed", "exact"), help="the reading of (27) (default: printed)")
    add("--diagonal", action=BooleanOptionalAction, help="sum over i <= j in (25), as printed (default: no)")
    add("--refit", action=BooleanOptionalAction, help="compute the posteriors again in each part (default: yes)")


def _size(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
