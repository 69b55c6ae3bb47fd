"""run.json: what a run was, in enough detail to run it again and to refuse a different one."""

import json
import os
import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from linksim.errors import InputError
from linksim.study import schema
from linksim.study.folder import write_atomically
from linksim.study.plain import plain
from linksim.study.plan import Plan
from linksim.study.scenario import Table

FORMAT_VERSION = 1
NAME = "run.json"
_PACKAGES = ("linksim", "numpy", "scipy", "simpy", "polars", "structlog")


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that shape a result."""
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def describe(plan: Plan, folder: Path) -> Table:
    """The manifest of a run that is about to start in `folder`."""
    objects: list[str] = []
    written = schema.values_of(plan.scenario)
    source = written.pop("folder")
    places = []
    if plan.fingerprints:  # the relative path serves once both folders have moved together
        places.append(str(source))
        with suppress(ValueError):
            places.append(os.path.relpath(source, folder.resolve()))
    return {
        "format_version": FORMAT_VERSION,
        "finished": False,
        "versions": versions(),
        "scenario": plain(written, objects),
        "scenario_folders": places,
        "python_objects": objects,
        "fingerprints": plan.fingerprints,
        "channel_files": plain(plan.statements()),
        "swept": plan.swept,
        "points": [
            {
                "label": point.setup.label,
                "trials": point.trials,
                "channel_uses_formula": point.formula_uses,
                "settings": point.settings,
            }
            for point in plan.points
        ],
    }


def write(folder: Path, manifest: Table) -> None:
    """Store the manifest."""
    write_atomically(folder / NAME, json.dumps(manifest, indent=1, allow_nan=False) + "\n")


def read(folder: Path) -> Table:
    """The manifest of a stored run."""
    try:
        manifest: Table = json.loads((folder / NAME).read_bytes())
        check_version(manifest["format_version"], FORMAT_VERSION, folder)
        if not (manifest["points"] and manifest["scenario"]["snr_db"]):
            raise KeyError("points")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not the output folder of a run: it has no {NAME}.") from None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / NAME} is damaged ({error!r}).") from None
    return manifest


def check_version(found: Any, supported: int, place: Path) -> None:
    """Refuse what a later release wrote."""
    if found > supported:
        raise InputError(
            f"{place} has format version {found}, and this linksim reads up to {supported}. "
            "Upgrade linksim."
        )


def difference(stored: Table, wanted: Table) -> str | None:
    """The first thing, apart from the trial count, in which two runs differ."""
    for key in ("seed", "snr_db", "precision"):
        if (old := stored["scenario"][key]) != (new := wanted["scenario"][key]):
            return f"{key} was {schema.shown(old)} and is now {schema.shown(new)}"
    for old, new in zip(stored["points"], wanted["points"], strict=False):
        now = {"label": new["label"]} | new["settings"]
        # A setting that a later release adds is absent from the stored run, and is no change.
        for key, value in ({"label": old["label"]} | old["settings"]).items():
            if now.get(key) != value:
                return f"{key} was {value!r} and is now {now.get(key)!r} for {old['label']!r}"
    if (old := len(stored["points"])) != (new := len(wanted["points"])):
        return f"its protocols and sweeps gave {old} point(s) and now give {new}"
    for name, fingerprint in stored["fingerprints"].items():
        if wanted["fingerprints"].get(name) != fingerprint:
            return f"{name} has changed"
    return None
