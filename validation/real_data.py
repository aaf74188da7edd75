"""Our answers on real data beside those of others."""

import pandas as pd

import fcp_pymc as fcp
from validation.edivisive import e_divisive
from validation.study import Study, joined

# Aue, Rice and Sönmez's single break, as stored in Temp.rda of github.com/SonmezOzan/Australian_temp:
# the last year of the old segment, and its 95% interval.
BREAKS = {
    "Sydney": (1957, 1947, 1959),
    "Melbourne": (1960, 1951, 1961),
    "Gayndah": (1962, 1952, 1965),
    "Hobart": (1965, 1955, 1968),
}
# R's ecp 3.1.6 with R=199 and min.size=5, on the vintage of January 2019, in the order found.
ECP = (1921, 1987, 1851, 1786, 1808, 1820, 2001)


def with_intervals(result: fcp.Result) -> str:
    return joined(f"{row.label} ({row.lower_label}-{row.upper_label})" for row in result.table.itertuples())


def run(study: Study) -> None:
    rows = []
    for station, (year, lower, upper) in BREAKS.items():
        if (path := study.data(f"tmin_{station.lower()}.csv")) is not None:
            curves = fcp.read_curves(path)
            ours = [with_intervals(fcp.detect(curves, n_changes=count)) for count in (1, None)]
            rows.append((station, f"{year + 1} ({lower + 1}-{upper + 1})", *ours))
    if rows:
        study.table(
            "stations", pd.DataFrame(rows, columns=["station", "Aue, Rice and Sönmez", "`n_changes=1`", "default"])
        )

    if (curves := study.berkeley()) is not None:
        answers = {
            "E-Divisive in R's ecp, in the order found": joined(ECP),
            "E-Divisive in `validation/edivisive.py`": joined(curves["curve"].values[e_divisive(curves.values)]),
            "default": with_intervals(fcp.detect(curves)),
            "default, vintage of September 2018": with_intervals(fcp.detect(older))
            if (older := study.berkeley("2018-09")) is not None
            else "",
        }
        study.table(
            "Berkeley beside E-Divisive",
            pd.DataFrame(answers.items(), columns=["method", "first years of new segments"]),
        )
