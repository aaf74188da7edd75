"""What users already know: a covariate that drives the curves, absent curves, the log scale and the newest curve.

The covariate is AR(1) with φ = 0.9, and its effect twice the noise. That is white, or AR(1) with φ = 0.5. The planted
step is 1.5 times the noise, or 3 times in a single series, and must be found within 5 curves.
"""

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.scenarios import noise, shift
from validation.study import Study, joined

LENGTH, MARGIN = 150, 5  # curves; and how near a change must be found
_MEMORY, _EFFECT, _STEP = 0.9, 2.0, 1.5  # the covariate's φ; and sizes, as root mean squares over the noise's
DESIGNS = [(1, "white"), (1, "ar"), (24, "white"), (24, "ar"), (100, "white"), (100, "ar")]


def driven(m: int, kind: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Curves, their covariate, which is AR(1) with variance 1, and its effect."""
    covariate, effect = rng.standard_normal(LENGTH), _EFFECT * np.sqrt(m) * shift("smooth", m, rng)
    for i in range(1, LENGTH):
        covariate[i] = _MEMORY * covariate[i - 1] + np.sqrt(1 - _MEMORY**2) * covariate[i]
    return noise(kind, LENGTH, m, rng) + np.outer(covariate, effect), covariate, effect


def trial(m: int, kind: str, seed: list[int]) -> list[float]:
    """Whether it alarms; the hits and the reports of a planted step; each with the covariate and without; coverage."""
    rng = np.random.default_rng(seed)
    curves, covariate, effect = driven(m, kind, rng)
    change = int(rng.integers(LENGTH // 5, 4 * LENGTH // 5))
    size = _STEP * (2 if m == 1 else 1)  # one series has only itself to show a step
    stepped, row = curves + np.outer(np.arange(LENGTH) >= change, size * np.sqrt(m) * shift("smooth", m, rng)), []
    for given in (None, covariate):
        level, found = (fcp.detect(each, covariates=given) for each in (curves, stepped))
        is_hit = any(abs(index - change) <= MARGIN for index in found.change_points)
        row += [bool(level.change_points), is_hit, len(found.change_points)]
    covered = [
        ((each.effects["lower"] <= effect) & (effect <= each.effects["upper"])).mean() for each in (level, found)
    ]
    return [*row, float(np.mean(covered))]


def drift_across_a_gap(rng: np.random.Generator) -> bool:
    years = np.r_[1850:1900, 1950:2000]
    curves = pd.DataFrame(0.1 * years[:, None] + rng.standard_normal((len(years), 12)), years)
    return not fcp.detect(curves).change_points


def _counts(rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(10 * np.exp(0.06 * np.arange(100))).astype(float)


def growing_counts_as_logs(rng: np.random.Generator) -> bool:
    return not fcp.detect(_counts(rng), transform="log1p").change_points


def growth_in_proportion_as_logs(rng: np.random.Generator) -> bool:
    return not fcp.detect(np.exp(0.04 * np.arange(100) + 0.1 * rng.standard_normal(100)), transform="log").change_points


def growing_counts_get_the_hint(rng: np.random.Generator) -> bool:
    return any("--transform log" in warning for warning in fcp.detect(_counts(rng)).warnings)


def growth_in_even_noise_gets_no_hint(rng: np.random.Generator) -> bool:
    return not any("--transform" in warning for warning in fcp.detect(rng.normal(10 + np.arange(100.0))).warnings)


def far_newest_curve_is_named(rng: np.random.Generator) -> bool:
    return fcp.detect(rng.standard_normal((100, 24)) + 2 * (np.arange(100) == 99)[:, None]).noise["newest_far_off"] == 1


def usual_newest_curve_of_a_walk_is_not(rng: np.random.Generator) -> bool:
    return not fcp.detect(rng.standard_normal((100, 24)).cumsum(axis=0)).noise["newest_far_off"]


CASES = {
    "no change in a drift across 50 absent years": drift_across_a_gap,
    "no change in Poisson counts that grow 400-fold, as logs": growing_counts_as_logs,
    "no change in growth with noise in proportion, as logs": growth_in_proportion_as_logs,
    "the log scale is suggested for those counts": growing_counts_get_the_hint,
    "it is not suggested for growth in even noise": growth_in_even_noise_gets_no_hint,
    "a newest curve that is 2 standard deviations off is named": far_newest_curve_is_named,
    "the newest curve of a random walk is not": usual_newest_curve_of_a_walk_is_not,
}


def is_right(case: str, seed: list[int]) -> bool:
    return CASES[case](np.random.default_rng(seed))


def segment_coverage(kind: str, seed: list[int]) -> list[float]:
    """Of the true level, slope and spread of the segments that were found."""
    rng, time = np.random.default_rng(seed), np.arange(LENGTH)
    course = 3 * (time >= 60) + 0.02 * time
    table = fcp.detect(course[:, None] + noise(kind, LENGTH, 12, rng)).segments
    parts = np.split(course, np.cumsum(table["curves"])[:-1])
    slopes = [np.polyfit(np.arange(len(part)), part, 1)[0] for part in parts]
    truths = {"level": [part.mean() for part in parts], "slope": slopes, "spread": 1.0}
    return [
        ((table[f"{name}_lower"] <= truth) & (truth <= table[f"{name}_upper"])).mean() for name, truth in truths.items()
    ]


def bikes(options: dict[str, list[str] | str], path: str) -> list[str | int]:
    result = fcp.detect(pd.read_csv(path), value="cnt", **options)  # type: ignore[arg-type]
    main = result.table.iloc[result.by_importance()[:3]]
    described = (f"{row.label:%Y-%m-%d} ({row.kind}, {row.size:+.2g})" for row in main.itertuples())
    effects = result.to_dict()["covariates"]
    means = joined(
        f"{each['name']} {each['mean']:+.2f} ({each['mean_lower']:+.2f} to {each['mean_upper']:+.2f})"
        for each in effects
    )
    return [len(result.change_points), joined(described), f"{np.nanmedian(result.changes['departure']):.3f}", means]


def run(study: Study) -> None:
    runs, rows = study.size(50, 1), []
    for k, (m, kind) in enumerate(DESIGNS[: study.size(None, 1)]):
        means = np.mean(
            study.map(f"{m} points, {kind}", trial, [(m, kind, [study.seed, k, r]) for r in range(runs)]), axis=0
        )
        alarms, f1 = means[[3, 0]], 2 * means[[4, 1]] / (1 + means[[5, 2]])
        rows.append((m, kind, alarms[0], f1[0], means[6], alarms[1], f1[1]))
    columns = ["points", "noise", "alarms", "F1", "band covers", "alarms, without it", "F1, without it"]
    table = pd.DataFrame(rows, columns=columns)
    study.table(
        "a persistent covariate",
        pd.concat([table, pd.DataFrame([["all", "", *table[columns[2:]].mean()]], columns=columns)]),
    )

    right = [
        (case, np.mean(study.map(case, is_right, [(case, [study.seed, r]) for r in range(runs)]))) for case in CASES
    ]
    study.table("gaps, logs and the newest curve", pd.DataFrame(right, columns=["the right answer", "share"]))
    covered = [
        (kind, *np.mean(study.map(kind, segment_coverage, [(kind, [study.seed, r]) for r in range(2 * runs)]), axis=0))
        for kind in ("white", "ar")
    ]
    study.table("segments", pd.DataFrame(covered, columns=["noise", "level", "slope", "spread"]))

    if not study.quick and (path := study.data("bike_sharing_hour.csv")) is not None:
        weather = ["temp", "hum", "windspeed", "weathersit", "holiday"]
        choices = {"none": {"transform": "log"}, "weather and holidays": {"transform": "log", "covariates": weather}}
        answers = study.map("bikes", bikes, [(options, str(path)) for options in choices.values()])
        columns = ["covariates", "changes", "the three main ones", "usual departure", "effects on a day's mean"]
        study.table(
            "bikes", pd.DataFrame([[name, *row] for name, row in zip(choices, answers, strict=True)], columns=columns)
        )
