"""Per-trial results as Parquet parts. A part's name says which rows and trials it holds."""

import io
import re
import time
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from linksim.errors import InputError
from linksim.linalg import Array
from linksim.study import manifest as manifests
from linksim.study.folder import write_atomically
from linksim.study.plan import column_name
from linksim.study.scenario import Table

TRIALS = "trials"
_PART = re.compile(r"rows-(\d+)-(\d+)_trials-(\d+)-(\d+)\.parquet")
_FLUSH_SECONDS = 2.0
_FLUSH_LINKS = 50_000


class StoredRun:
    """An output folder, read without simulating anything or importing any user code."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.manifest = manifests.read(folder)
        self.swept = [column_name(key) for key in self.manifest["swept"]]
        self._parts: dict[int, list[tuple[range, Path]]] = defaultdict(list)
        for path in sorted((folder / TRIALS).glob("*.parquet")):
            if match := _PART.fullmatch(path.name):
                first_row, last_row, first, last = map(int, match.groups())
                for row in range(first_row, last_row + 1):
                    self._parts[row].append((range(first, last + 1), path))

    @cached_property
    def rows(self) -> pl.DataFrame:
        """What identifies each row: label, protocol, each swept setting, snr_db and row."""
        points = self.manifest["points"]
        columns = [
            pl.Series("label", [point["label"] for point in points]),
            pl.Series("protocol", [point["settings"]["use"] for point in points]),
            *(
                _column(name, [point["settings"].get(key) for point in points])
                for name, key in zip(self.swept, self.manifest["swept"], strict=True)
            ),
        ]
        snrs = np.array(self.manifest["scenario"]["snr_db"], float)
        rows = np.arange(len(points) * len(snrs))
        table = pl.DataFrame(columns)[rows // len(snrs)]
        return table.with_columns(snr_db=snrs[rows % len(snrs)], row=rows)

    def point(self, row: int) -> Table:
        """The manifest's entry for a row."""
        found: Table = self.manifest["points"][row // len(self.manifest["scenario"]["snr_db"])]
        return found

    @property
    def is_empty(self) -> bool:
        return not any(self._parts.values())

    def stored(self, row: int) -> list[range]:
        """The trials that a row has, in order."""
        return [trials for trials, _ in self._parts[row]]

    def missing(self, row: int) -> list[range]:
        """The trials that a row has yet to run."""
        gaps, done = [], 0
        for trials in self.stored(row):
            gaps.append(range(done, trials.start))
            done = trials.stop
        return [gap for gap in (*gaps, range(done, self.point(row)["trials"])) if gap]

    def trials_of(self, row: int, columns: Sequence[str]) -> pl.DataFrame:
        """Some columns of one row's trials, in order of trial."""
        parts = [
            _read(path, ["row", *columns]).filter(pl.col("row") == row).drop("row")
            for _, path in self._parts[row]
        ]
        return pl.concat(parts) if parts else pl.DataFrame(schema=list(columns))

    def all_trials(self) -> pl.DataFrame:
        """Every stored trial, with what identifies its row."""
        paths = dict.fromkeys(path for parts in self._parts.values() for _, path in parts)
        # Parts from before a resume may name their rows by other columns.
        parts = (_read(path, None) for path in paths)
        values = pl.concat(
            [part.select(part.columns[part.columns.index("row") :]) for part in parts]
        )
        return self.rows.join(values, on="row").sort("row", "trial")


def _read(path: Path, columns: list[str] | None) -> pl.DataFrame:
    try:
        # By handle: polars would take brackets and stars in a path for a pattern.
        with path.open("rb") as stream:
            return pl.read_parquet(stream, columns=columns)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(
            f"{path} is damaged ({str(error)[:100]}). Delete it, and --resume will run its "
            "trials again."
        ) from None


def _column(name: str, values: list[Any]) -> pl.Series:
    """A typed column, or text where protocols disagree about a setting's type."""
    kinds = {float if it in ("inf", "-inf") else type(it) for it in values if it is not None}
    if kinds in ({int}, {bool}):
        return pl.Series(name, values)
    convert, dtype = (float, pl.Float64) if kinds <= {int, float} else (str, pl.String)
    return pl.Series(name, [None if it is None else convert(it) for it in values], dtype)


class PartWriter:
    """Gathers consecutive blocks of the same rows into a part, at least every few seconds."""

    def __init__(self, run: StoredRun, log: Any):
        self._run, self._log = run, log
        self._rows, self._trials = range(0), range(0)
        self._blocks: list[dict[str, Array]] = []
        self._flushed_at = time.monotonic()

    def add(self, rows: range, trials: range, columns: dict[str, Array]) -> None:
        """Take the results of a block, each column (trials, rows)."""
        if rows != self._rows or trials.start != self._trials.stop:
            self.flush()
        self._rows = rows
        self._trials = range(self._trials.start if self._blocks else trials.start, trials.stop)
        self._blocks.append(columns)
        overdue = time.monotonic() - self._flushed_at > _FLUSH_SECONDS
        if overdue or len(self._trials) * len(rows) > _FLUSH_LINKS:
            self.flush()

    def flush(self) -> None:
        """Write what has been gathered."""
        blocks, self._blocks = self._blocks, []
        self._flushed_at = time.monotonic()
        if not blocks:
            return
        values = {name: np.concatenate([it[name] for it in blocks]).T.ravel() for name in blocks[0]}
        # Counted from the blocks themselves, in case an interrupt came in the middle of `add`.
        count = len(values["rate"]) // len(self._rows)
        rows, trials = self._rows, range(self._trials.start, self._trials.start + count)
        part = self._run.rows[np.repeat(rows, count)].with_columns(
            trial=np.tile(trials, len(rows)), **values
        )
        data = io.BytesIO()
        part.write_parquet(data)
        name = f"rows-{rows[0]:05}-{rows[-1]:05}_trials-{trials[0]:09}-{trials[-1]:09}.parquet"
        (self._run.folder / TRIALS).mkdir(exist_ok=True)
        write_atomically(self._run.folder / TRIALS / name, data.getvalue())
        self._log.info("part_stored", part=name, links=len(part))
