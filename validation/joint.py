"""How far the intervals of a result's joint model differ from the reported ones, and how well it samples."""

import logging
from pathlib import Path
from time import perf_counter
from typing import Any

import arviz as az
import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.real_sequences import load_set, set_names
from validation.scenarios import Scenario
from validation.study import Study

_SIMULATED = {
    "white noise, one step": (Scenario("white", "smooth", "one", 100, 12), 1.5),
    "white noise, several steps": (Scenario("white", "smooth", "several", 100, 12), 2.5),
    "AR(1) noise, one step": (Scenario("ar", "smooth", "one", 100, 12), 2.5),
    "t3 noise, one step": (Scenario("t3", "smooth", "one", 100, 12), 1.2),
    "white noise, a rough step in 365 points": (Scenario("white", "rough", "one", 100, 365), 3.0),
}
_REAL = ("planted", "drift-step", "spread")


def shortest_interval(tau: Any) -> tuple[int, int]:
    ordered = np.sort(np.ravel(tau))
    held = int(np.ceil(0.95 * len(ordered)))
    first = int((ordered[held - 1 :] - ordered[: len(ordered) - held + 1]).argmin())
    return int(ordered[first]), int(ordered[first + held - 1])


def compared(case: str, folder: Path | None, name: str, seed: int) -> list[tuple[Any, ...]]:
    """For each change that is the nearest to a true one: both widths, whether each holds it, and the distance apart."""
    logging.getLogger("fcp_pymc").setLevel(logging.ERROR)
    rng = np.random.default_rng([seed, *f"{case} {name}".encode()])
    if folder is None:
        curves, truth = _SIMULATED[case][0].draw(_SIMULATED[case][1], rng)
    else:
        curves, truth = load_set(folder, name).draw(case, rng)
    result = fcp.detect(curves)
    if not result.change_points:
        return []
    fit, rows = fcp.sample_result(result, draws=300, chains=2, seed=rng), []
    nearest = {int(np.abs(np.subtract(result.change_points, at)).argmin()): at for at in truth}
    for k, at in nearest.items():
        tau, row = fit.posterior["tau"].values[..., k], result.table.iloc[k]
        both = [(row["lower"], row["upper"]), shortest_interval(tau)]
        widths, hold = [upper - lower + 1 for lower, upper in both], [lower <= at <= upper for lower, upper in both]
        rows.append(
            (case if folder is None else f"real curves, {case}", *widths, *hold, abs(np.median(tau) - row["index"]))
        )
    return rows


def run(study: Study) -> None:
    if (curves := study.berkeley()) is not None:
        result, start = fcp.detect(curves), perf_counter()
        fit = fcp.sample_result(result, draws=study.size(1000, 10), chains=study.size(4, 2), seed=study.seed)
        seconds, posterior = perf_counter() - start, fit.posterior[list(fit.posterior.data_vars)]
        posterior = posterior.to_dataset() if hasattr(posterior, "to_dataset") else posterior
        r_hat, ess = (np.concatenate([v.values.ravel() for v in f(posterior).values()]) for f in (az.rhat, az.ess))
        columns = ["seconds", "numbers", "largest R-hat", "smallest ESS"]
        study.table(
            "joint mixing",
            pd.DataFrame([(round(seconds), len(ess), r_hat.max(), round(ess.min()))], columns=columns),
            3,
        )
        rows = [
            (
                row.label,
                row.kind,
                f"{row.lower_label}-{row.upper_label}",
                "-".join(map(str, result.labels[list(shortest_interval(tau))])),
                row.size,
                size.mean(),
            )
            for row, tau, size in zip(
                result.table.itertuples(), posterior["tau"].values.T, posterior["size"].values.T, strict=True
            )
        ]
        columns = ["change", "kind", "reported interval", "joint interval", "reported size", "joint size"]
        study.table("joint Berkeley", pd.DataFrame(rows, columns=columns))

    cases = list(_SIMULATED)[: study.size(None, 1)]
    jobs: list[Any] = [(case, None, str(k), study.seed) for case in cases for k in range(study.size(24, 1))]
    if (folder := study.data("curves")) is not None and not study.quick:
        jobs += [
            (kind, folder, name, study.seed)
            for kind in _REAL
            for name in set_names(folder)
            if load_set(folder, name).allows(kind)
        ]
    found = [row for rows in study.map("Joint intervals", compared, jobs) for row in rows]
    table = pd.DataFrame(found, columns=["sequences", "reported", "joint", "reported holds", "joint holds", "apart"])
    by_case = table.groupby("sequences", sort=False)
    summary = {
        "changes": by_case.size(),
        "median width, reported": by_case["reported"].median(),
        "median width, joint": by_case["joint"].median(),
        "holds the truth, reported, %": 100 * by_case["reported holds"].mean(),
        "holds the truth, joint, %": 100 * by_case["joint holds"].mean(),
        "estimates within 3 curves, %": 100 * (table["apart"] <= 3).groupby(table["sequences"]).mean(),
    }
    study.table("joint intervals", pd.DataFrame(summary, by_case.size().index).reset_index(), digits=0)
