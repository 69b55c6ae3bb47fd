"""Runs a plan into an output folder, from the start or from where an earlier run stopped."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from linksim.errors import InputError, RunError
from linksim.linalg import Array
from linksim.study import folder as folders
from linksim.study import manifest as manifests
from linksim.study.plain import plain
from linksim.study.plan import Plan
from linksim.study.plugins import is_built_in
from linksim.study.scenario import Table
from linksim.study.stopping import StoppingRule
from linksim.study.store import TRIALS, PartWriter, StoredRun
from linksim.study.task import Task
from linksim.study.workers import Workers

_RECORD = "run.jsonl"
_PARTS = f"{TRIALS}/rows-*_trials-*.parquet"
_PARTIAL = (".*.partial", f"{TRIALS}/.*.partial")


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to run. `progress` gets (links done, links in all), and `notify` a line for the user."""

    out: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    resume: bool = False
    overwrite: bool = False
    progress: Callable[[int, int], None] = _ignore
    notify: Callable[[str], None] = _ignore


@contextmanager
def executed(plan: Plan, options: Options) -> Iterator[StoredRun]:
    """Simulate and store all that the folder lacks. The folder stays claimed within the block."""
    if options.resume and options.overwrite:
        raise InputError("--resume and --overwrite exclude each other.")
    if options.overwrite and options.out is None:
        raise InputError("--overwrite needs --out, the folder to replace.")
    with closing(Workers(options.workers, options.scheduler, options.notify)) as workers:
        name = plan.scenario.name
        find = folders.latest_folder if options.resume else folders.fresh_folder
        folder = options.out or find(name)
        is_new = options.out is None or not folder.exists()
        try:
            with folders.writing_to(folder), folders.claimed(folder):
                manifest = _prepare(plan, folder, options)
                with _tidied_on_failure(folder), _record(folder) as log:
                    manifests.write(folder, manifest)
                    _Run(plan, StoredRun(folder), log, options).complete(workers)
                    manifests.write(folder, manifest | {"finished": True})
                workers.close()  # frees their memory before the report is drawn
                yield StoredRun(folder)
        except (RunError, KeyboardInterrupt) as error:
            if (folder / manifests.NAME).exists():
                error.add_note(folders.resume_hint(folder))
            raise
        finally:
            if is_new:
                folders.remove_if_empty(folder)


def _prepare(plan: Plan, folder: Path, options: Options) -> Table:
    """Make sure that the folder may be used, and return the manifest to write."""
    wanted = manifests.describe(plan, folder)
    if options.resume and (folder / manifests.NAME).exists():
        _prepare_to_resume(plan, folder, wanted)
    elif options.overwrite:
        if any(folder.glob(_PARTS)):  # a protocol that cannot run must not cost the old results
            for point in plan.points:
                Task(
                    point.setup, range(1), range(1), plan.scenario.snr_db[:1], point.given(range(1))
                ).run()
        folders.remove(
            folder, [*_derived_files(folder), *_PARTIAL, _PARTS, manifests.NAME, _RECORD]
        )
    else:
        remedy = (
            "Add --resume to go on with it, --overwrite to replace it, or choose another --out."
        )
        if not (folder / manifests.NAME).exists():
            remedy = "It has no run.json. Add --overwrite, or choose another --out."
        folders.refuse_to_replace(folder, [manifests.NAME, _PARTS, *_derived_files(folder)], remedy)
    return wanted


def _prepare_to_resume(plan: Plan, folder: Path, wanted: Table) -> None:
    stored = StoredRun(folder)
    if change := manifests.difference(stored.manifest, wanted):
        raise InputError(
            f"{folder} cannot be resumed: {change}. Undo that, or start a run in a new folder."
        )
    for row in stored.rows["row"]:
        done = max((trials.stop for trials in stored.stored(row)), default=0)
        if done > (asked := plan.row(row)[0].trials):
            planned = stored.point(row)["trials"]
            raise InputError(
                f"trials = {asked}, but {folder} already holds {done}. Use --trials {planned}."
            )
    grows = any(
        plan.row(row)[0].trials > sum(map(len, stored.stored(row))) for row in stored.rows["row"]
    )
    folders.remove(folder, [*_PARTIAL, *(_derived_files(folder) if grows else ())])


def _derived_files(folder: Path) -> list[str]:
    """The names of what a report of the folder's run may have made, and of nothing else."""
    swept = []
    with suppress(InputError):
        swept = StoredRun(folder).swept
    stems = [f"rate-vs-{folders.safe_name(key)}" for key in ("uses", "snr", *swept)]
    stems += ["angle-vs-uses", "angle-vs-snr", "distribution", "energy", "net-rate"]
    figures = [f"fig-{stem}.{kind}" for stem in stems for kind in ("png", "pdf")]
    return ["summary.csv", "paired.csv", "results.mat", "report.html", *figures]


@contextmanager
def _tidied_on_failure(folder: Path) -> Iterator[None]:
    """A fault in the user's input that shows before the first result leaves nothing behind."""
    try:
        yield
    except Exception:
        if not any(folder.glob(_PARTS)):
            with suppress(OSError):
                folders.remove(folder, [manifests.NAME, _RECORD])
                (folder / TRIALS).rmdir()
        raise


@contextmanager
def _record(folder: Path) -> Iterator[Any]:
    path = folder / _RECORD
    if path.exists():  # a killed run can leave half a line
        with path.open("r+b") as torn:
            torn.truncate(torn.read().rfind(b"\n") + 1)
    with path.open("a", encoding="utf-8") as stream:
        log = folders.json_logger(stream, timestamps=True)
        try:
            yield log
        except BaseException as error:
            with suppress(OSError):
                log.info("run_stopped", cause=type(error).__name__, message=str(error))
            raise


class _Run:
    """Cuts the missing trials into tasks, and stores their results in order."""

    def __init__(self, plan: Plan, stored: StoredRun, log: Any, options: Options):
        self._plan, self._stored, self._log, self._options = plan, stored, log, options
        self._rules: dict[int, StoppingRule] = {}
        rows = range(len(stored.rows))
        self._left = {row: sum(map(len, stored.missing(row))) for row in rows}
        self._links_left = sum(self._left.values())
        self._links = plan.links

    def complete(self, workers: Workers) -> None:
        started, links = time.perf_counter(), self._links_left
        scenario = self._plan.scenario
        self._log.info(
            "run_started", name=scenario.name, links=links, versions=manifests.versions()
        )
        for statement in self._plan.statements():
            self._log.info("channels_read", **plain(statement))
        writer = PartWriter(self._stored, self._log)
        try:
            self._options.progress(self._links - links, self._links)
            for task, columns in workers.run(self._tasks(), lambda: self._links_left):
                self._store(task, columns, writer)
                self._options.progress(self._links - self._links_left, self._links)
        finally:
            writer.flush()
        seconds = round(time.perf_counter() - started, 3)
        self._log.info("run_finished", seconds=seconds, ran_on=workers.description)

    def _tasks(self) -> Iterator[Task]:
        snrs = len(self._plan.scenario.snr_db)
        for number, point in enumerate(self._plan.points):
            own_rows = range(number * snrs, (number + 1) * snrs)
            for gaps, alike in groupby(own_rows, self._stored.missing):
                rows = list(alike)
                # Under a precision target each row stops by itself, so none shares a block.
                most = 1 if self._plan.scenario.precision else len(rows)
                block, width = point.setup.block_shape(most)
                for at in range(0, len(rows), width):
                    chunk = rows[at : at + width]
                    yield from self._blocks(range(chunk[0], chunk[-1] + 1), gaps, block)

    def _blocks(self, rows: range, gaps: list[range], block: int) -> Iterator[Task]:
        point, _ = self._plan.row(rows[0])
        snr_db = [self._plan.row(row)[1] for row in rows]
        rule = self._start_rule(rows[0])
        parts = (point.setup.protocol, point.setup.decomposer)
        doubted = any(part.batched and not is_built_in(part) for part in parts)
        for gap in gaps:
            for start in range(gap.start, gap.stop, block):
                if rule and rule.stop_at is not None:
                    self._settle(rows[0], self._left[rows[0]])
                    return
                trials = range(start, min(start + block, gap.stop))
                first = start == gaps[0].start
                yield Task(
                    point.setup, rows, trials, snr_db, point.given(trials), first and doubted
                )

    def _start_rule(self, row: int) -> StoppingRule | None:
        if not self._plan.scenario.precision:
            return None
        channel_set = self._plan.row(row)[0].channel_set
        rule = StoppingRule(
            self._plan.scenario.precision, channel_set.count if channel_set else None
        )
        if self._stored.stored(row):
            earlier = self._stored.trials_of(row, ["trial", "rate"])
            rule.add(earlier["trial"].to_numpy(), earlier["rate"].to_numpy())
        self._rules[row] = rule
        return rule

    def _store(self, task: Task, columns: dict[str, Array], writer: PartWriter) -> None:
        trials = task.trials
        if rule := self._rules.get(task.rows[0]):
            rule.add(np.array(trials), columns["rate"][:, 0])
            trials = range(trials.start, min(trials.stop, rule.stop_at or trials.stop))
        if trials:
            channel_set = self._plan.row(task.rows[0])[0].channel_set
            numbers = np.array(trials) % (channel_set.count if channel_set else trials.stop)
            kept = {"realisation": np.tile(numbers[:, None], len(task.rows))}
            kept |= {name: values[: len(trials)] for name, values in columns.items()}
            writer.add(task.rows, trials, kept)
        for row in task.rows:
            self._settle(row, len(task.trials))

    def _settle(self, row: int, trials: int) -> None:
        trials = min(trials, self._left[row])
        self._left[row] -= trials
        self._links_left -= trials
