"""Tables and a progress bar on a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from linksim.study.questions import Study
from linksim.views import tables
from linksim.views.report import DEFAULT_SHARE
from linksim.views.tables import TextTable

_MOST_ROWS = 200


def show(table: TextTable) -> None:
    """Print a table. No number is cut short: names wrap, and a pipe has no width."""
    if not table.cells:
        return
    grid = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        padding=(0, 1, 0, 0),
    )
    least_width = 0
    for place, heading in enumerate(table.headings):
        is_text = heading in table.text
        widest = max(len(heading), *(len(line[place]) for line in table.cells))
        least_width += 2 + (min(widest, 14) if is_text else widest)
        grid.add_column(
            heading, justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold"
        )
    for line in table.cells[:_MOST_ROWS]:
        grid.add_row(*map(Text, line))
    console = Console(highlight=False)
    console.width = max(console.width, least_width) if console.is_terminal else 1000
    console.print(Text(f"\n{table.title}", style="bold"))
    console.print(grid)
    if len(table.cells) > _MOST_ROWS:
        console.print(f"... and {len(table.cells) - _MOST_ROWS:,} more rows in the output folder.")
    if table.caption:
        console.print(Text(table.caption, style="dim"))


def show_study(
    study: Study,
    share: float = DEFAULT_SHARE,
    baseline: str | None = None,
    said: Sequence[str] = (),
) -> None:
    """Print a run's tables, and where its files are. Notes that were `said` already are not."""
    console, folder = (
        Console(highlight=False, markup=False, emoji=False, soft_wrap=True),
        study.run.folder,
    )
    for note in tables.notes(study):
        if note not in said:
            console.print(note)
    show(tables.summary_table(study, wide=False))
    show(tables.least_overhead_table(study, share))
    if baseline is not None:
        show(tables.paired_table(study, study.paired(baseline).to_dicts()))
    console.print()
    if plots := sorted(folder.glob("fig-rate-*.png")) or sorted(folder.glob("fig-*.png")):
        console.print(f"Plot:    {plots[-1]}\nReport:  {folder / 'report.html'}")
    console.print(f"Output:  {folder}")


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """A callback for (done, in all). It draws on standard error, and only on a terminal."""
    columns: tuple[Any, ...] = (*Progress.get_default_columns()[1:], MofNCompleteColumn(), name)
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
