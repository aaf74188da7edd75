"""What every study is given: workers, the real data, and a place for its tables and figures."""

import os
import re
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track

import fcp_pymc as fcp

T = TypeVar("T")
console = Console(stderr=True)


@dataclass(frozen=True)
class Study:
    """``out`` holds the pages whose marked tables are rewritten. ``seed`` selects the set of seeds."""

    out: Path
    quick: bool
    seed: int
    executor: Executor

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def map(self, title: str, function: Callable[..., T], jobs: Iterable[tuple[Any, ...]]) -> list[T]:
        futures = [self.executor.submit(function, *job) for job in jobs]
        return [future.result() for future in track(futures, title, console=console)]

    def data(self, name: str) -> Path | None:
        """A real data file, or None with a word on why its part is skipped."""
        path = Path(os.environ.get("FCP_DATA", "")) / name
        if "FCP_DATA" in os.environ and path.exists():
            return path
        console.print(f"Skipping what needs {name}: FCP_DATA does not name a folder that holds it.")
        return None

    def berkeley(self, vintage: str = "2019-01") -> Any:
        path = self.data(f"berkeley_{vintage}.txt")
        return None if path is None else fcp.read_curves(path, first=1753, last=2016)

    def table(self, name: str, table: pd.DataFrame, digits: int = 2) -> None:
        """Print the table, and put it between the docs' ``<!-- name -->`` and ``<!-- end -->``."""

        def text(cell: Any) -> str:
            if isinstance(cell, float):
                return "" if pd.isna(cell) else f"{cell:z.{digits}f}"
            return str(cell)

        rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
        markdown = "".join(f"| {' | '.join(map(text, row))} |\n" for row in rows)
        print(f"\n{name}\n{markdown}", flush=True)
        block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.S)
        pages = [page for page in self.out.rglob("*.md") if block.search(page.read_text("utf-8"))]
        if not pages:
            raise LookupError(f"No page in {self.out} has a place for the table {name!r}.")
        for page in pages:
            page.write_text(block.sub(lambda found: found[1] + markdown + found[2], page.read_text("utf-8")), "utf-8")

    def figure(self, name: str, figure: Figure) -> None:
        (self.out / "figures").mkdir(exist_ok=True)
        figure.savefig(self.out / "figures" / f"{name}.png", dpi=100, metadata={"Software": None})


def joined(values: Iterable[Any]) -> str:
    return ", ".join(map(str, values)) or "none"
