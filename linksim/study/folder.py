"""Claiming an output folder and writing into it, so that no failure leaves half a file."""

import json
import os
import re
import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, TextIO

import structlog

from linksim.errors import InputError, RunError

LOGS = Path("logs")
_LOCK = ".lock"


def safe_name(name: str) -> str:
    """A user's text as one harmless part of a path."""
    return re.sub(r"[^\w.-]+", "-", name).strip("-.")[:60] or "study"


def fresh_folder(name: str) -> Path:
    """A new, empty logs/NAME-DATE-TIME."""
    stem = f"{safe_name(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in count(1):
        folder = LOGS / (stem if attempt == 1 else f"{stem}-{attempt}")
        with writing_to(LOGS), suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder


def latest_folder(name: str) -> Path:
    """The newest run of that name under logs/."""
    pattern = re.compile(re.escape(safe_name(name)) + r"-\d{8}-\d{6}(-\d+)?")
    runs = [path.parent for path in LOGS.glob("*/run.json") if pattern.fullmatch(path.parent.name)]
    if not runs:
        raise InputError(f"There is no run of {name!r} in {LOGS}/ to resume. Name one with --out.")
    return max(runs)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder against other runs. The system drops the claim if the process dies."""
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{folder} cannot be an output folder: {error.strerror}.") from None
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    try:
        yield
    finally:
        lock.release()


def resume_hint(folder: Path) -> str:
    """What to tell a user whose run was cut short."""
    return f"Finished trials are safe. To go on, add: --out {shlex.quote(str(folder))} --resume"


def refuse_to_replace(folder: Path, patterns: Sequence[str], remedy: str) -> None:
    """Raise if the folder already has any such file."""
    for path in (path for pattern in patterns for path in folder.glob(pattern)):
        raise InputError(f"{folder} already holds {path.relative_to(folder)}. {remedy}")


def remove(folder: Path, patterns: Sequence[str]) -> None:
    """Delete these files, and nothing else that a user keeps there."""
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        path.unlink()


def remove_if_empty(folder: Path) -> None:
    """Delete a folder that holds nothing but its lock."""
    with suppress(OSError):
        if {path.name for path in folder.iterdir()} <= {_LOCK}:
            (folder / _LOCK).unlink(missing_ok=True)
            folder.rmdir()


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Report a full or forbidden disk in words."""
    try:
        yield
    except OSError as error:
        raise RunError(f"Writing to {folder} failed: {error.strerror or error}.") from error


def write_atomically(path: Path, data: bytes | str) -> None:
    """Afterwards the path holds all of the old contents or all of the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            stream.write(data.encode(errors="replace") if isinstance(data, str) else data)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def json_logger(stream: TextIO, *, timestamps: bool) -> Any:
    """A structlog logger that writes strict JSON lines, and leaves the global set-up alone."""

    def event_first(_logger: Any, _method: str, record: Any) -> Any:
        return {"event": record["event"]} | record

    processors: list[Any] = [structlog.processors.TimeStamper(fmt="iso")] if timestamps else []
    processors += [event_first, structlog.processors.JSONRenderer(json.dumps, allow_nan=False)]
    return structlog.BoundLogger(structlog.WriteLogger(stream), processors, {})
