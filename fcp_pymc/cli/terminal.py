"""Tables and trees for the terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

import pandas as pd

from fcp_pymc.api.result import Result
from fcp_pymc.reading.labels import label_text
from fcp_pymc.results.event_words import event_sentences, leads_with_events, other_events
from fcp_pymc.results.words import answer_table, closing, covariate_sentences, headline, since_sentence, span_text

_MOST_TREE_LINES, _MOST_CHANGES = 80, 12
_QUIET_SECONDS = 10.0  # between lines of progress in a log


def say(message: str) -> None:
    print(label_text(message), file=sys.stderr)


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], None]]:
    """A function that shows how many sequences are done: as a bar on a terminal, and else as a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(f"{total:,} sequences", total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    last = perf_counter()

    def show(done: int) -> None:
        nonlocal last
        if perf_counter() - last > _QUIET_SECONDS:
            say(f"{done:,} of {total:,} sequences done ({done / total:.0%})")
            last = perf_counter()

    yield show
    say(f"{total:,} of {total:,} sequences done")


def print_table(table: pd.DataFrame) -> None:
    print(table.to_string(index=False, na_rep="-", col_space=8), end="\n\n")


def print_result(result: Result, since: str | None, with_tree: bool) -> None:
    print(headline(result), end="\n\n")
    table = answer_table(result) if result.change_points else pd.DataFrame()
    if leads_with_events(result):
        for number, (sentence, certainty) in enumerate(event_sentences(result), 1):
            print(f"{number}. {sentence}\n   {certainty}", end="\n\n")
        if rest := other_events(result):
            print(f"{rest} --json and --report list them.", end="\n\n")
        if len(table) > _MOST_CHANGES:
            print(f"The {_MOST_CHANGES} main of the model's {len(table)} change points:")
            table = table.iloc[sorted(result.by_importance()[:_MOST_CHANGES])]
        elif len(table):
            print("The model's change points:")
    if len(table):
        print_table(table)
        print("A change and its size are those of the first of its variables.\n" * bool(result.variables), end="")
    lately = [] if since is None else [since_sentence(result, since)]
    for remark in filter(None, [*lately, *covariate_sentences(result), closing(result), result.crosscheck]):
        print(remark)
    if with_tree and result.change_points:
        print()
        _print_tree(result)


def _print_tree(result: Result) -> None:
    nodes = list(result.tree.walk())
    depths = sorted(node.depth for node in nodes)
    hidden_from = depths[_MOST_TREE_LINES] if len(nodes) > _MOST_TREE_LINES else depths[-1] + 1
    prefixes = {result.tree: ("", "")}
    for node in (node for node in nodes if node.depth < hidden_from):
        own, below = prefixes[node]
        outcome = node.reason if node.split is None else f"split at {label_text(result.labels[node.split])}"
        print(f"{own}{span_text(result, node)}: {outcome}")
        for child, (branch, stem) in zip(node.children, (("|-- ", "|   "), ("`-- ", "    ")), strict=False):
            prefixes[child] = below + branch, below + stem
    print(f"(Levels from {hidden_from} on are not shown.)\n" if hidden_from <= depths[-1] else "")
