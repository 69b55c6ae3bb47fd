"""Writes everything that derives from a run's stored trials."""

import base64
import io
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from linksim.study.folder import write_atomically
from linksim.study.questions import Study
from linksim.study.summary import as_csv
from linksim.views import pages, tables

if TYPE_CHECKING:
    from linksim.views.figures import Chart

DEFAULT_SHARE = 0.95
_MOST_PAGE_ROWS = 2000


def write_summary(study: Study) -> None:
    """summary.csv."""
    write_atomically(study.run.folder / "summary.csv", as_csv(study.summary))


def write_report(study: Study, share: float = DEFAULT_SHARE, baseline: str | None = None) -> Path:
    """report.html, paired.csv and each figure as PNG and PDF. Returns the page's path."""
    from linksim.views import figures, plots  # matplotlib is slow to import

    folder, manifest = study.run.folder, study.run.manifest
    least, paired = tables.least_overhead_table(study, share), study.paired(baseline)
    if len(paired):
        write_atomically(folder / "paired.csv", as_csv(paired))
    pictures = save_charts(figures.charts(study), folder)
    shortest, longest = plots.coherence_lengths(study.rows, 2)
    round_lengths = [float(step * 10**power) for power in range(10) for step in (1, 3)]
    lengths = [length for length in round_lengths if shortest < length <= longest]
    page = pages.render(
        "report.html",
        scenario=manifest["scenario"],
        notes=tables.notes(study),
        least=least,
        pictures=pictures,
        tables=[
            tables.summary_table(study, wide=True),
            tables.paired_table(study, paired.to_dicts()),
            tables.net_rate_table(study, lengths),
        ],
        most_rows=_MOST_PAGE_ROWS,
        settings=_shared_settings(manifest["points"]),
        versions=manifest["versions"],
    )
    write_atomically(folder / "report.html", page)
    return folder / "report.html"


def save_charts(charts: Iterable["Chart"], folder: Path) -> list[tuple[str, str, str]]:
    """Write each as fig-NAME.png and .pdf. Returns its stem, caption and PNG for a page."""
    from linksim.views import style

    pictures = []
    for chart in charts:
        png = style.save(chart.figure, folder / f"fig-{chart.name}")
        pictures.append((f"fig-{chart.name}", chart.caption, base64.b64encode(png).decode()))
    return pictures


def _shared_settings(points: list[dict[str, Any]]) -> dict[str, Any]:
    """The link and channel settings that every row has in common and that are switched on."""
    return {
        key: value
        for key, value in points[0]["settings"].items()
        if key.startswith(("link.", "channel."))
        and value
        and all(point["settings"].get(key) == value for point in points)
    }


def write_mat(study: Study, path: Path) -> None:
    """The structs `summary` and `trials`, a column to a field, and the text `run_json`."""
    from scipy.io import savemat

    # A trial's `row` says which line of the summary it belongs to; text per trial would be slow.
    trials = study.run.all_trials().select(pl.exclude(pl.String))
    contents = {
        "summary": _struct(study.summary),
        "trials": _struct(trials),
        "run_json": json.dumps(study.run.manifest),
    }
    data = io.BytesIO()
    savemat(data, contents, oned_as="column", long_field_names=True, do_compression=True)
    write_atomically(path, data.getvalue())


def _struct(table: pl.DataFrame) -> dict[str, Any]:
    fields = {}
    for column in table:
        name = re.sub(r"\W", "_", column.name, flags=re.ASCII)
        name = (name if name[0].isalpha() else f"x{name}")[:60]
        name += "_" * (name in fields)
        if column.dtype == pl.String:
            fields[name] = np.array(column.fill_null("").to_list(), dtype=object)
        else:
            fields[name] = column.cast(pl.Float64).to_numpy()
    return fields
