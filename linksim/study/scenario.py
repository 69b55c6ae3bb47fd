"""A study as the user wrote it, before its sweeps are expanded."""

import dataclasses
import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from linksim.errors import InputError, suggestion
from linksim.link.config import MAX_DB
from linksim.settings import Limits, setting
from linksim.study import schema
from linksim.text import find_file, read_text

Table: TypeAlias = dict[str, Any]
DEFAULT_TRIALS = 500
DEFAULT_CAP = 100_000  # trials, where a precision target decides when to stop
MAX_SNRS = 1000
_MAX_FILE_BYTES = 4 * 2**20
# The key that says what a table is, for `channel = "rayleigh"` or `decomposer = {use = "omp"}`.
_HEADS = {"channel": "channel.model", "decomposer.use": "decomposer"}
_GROUPS = ("link", "channel", "decomposer")
_OWN_KEYS = ("use", "label", "cases", "model", *_GROUPS)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The keys of a scenario file. `folder` is where its relative paths start."""

    name: str = setting("study", "Names the output folder; by default the file's name")
    description: str = setting("", "A line for the report")
    seed: int = setting(1, "All randomness derives from it", least=0, most=2**63)
    trials: int | None = setting(
        None, "By default 500, or each realisation of a file once", least=1, most=10**8
    )
    precision: float | None = setting(
        None, "Stop a row once rate_ci is at most this, with trials as the cap", above=0
    )
    snr_db: Any = (0.0,)
    link: Any = field(default_factory=dict)
    channel: Any = field(default_factory=dict)
    cases: Any = ()
    protocols: Any = ()
    folder: Path = Path()

    @classmethod
    def load(cls, source: "Source") -> Self:
        """A checked scenario from a file, the name of a shipped one, a dict or a Scenario.

        Its tables come back flat, with dotted keys such as 'link.power'.
        """
        if isinstance(source, Scenario):
            table = schema.values_of(source)
        elif isinstance(source, Mapping):
            table = {str(key): value for key, value in source.items()}
        elif isinstance(source, str | os.PathLike):
            table = _read(locate(os.fspath(source)))
        else:
            raise InputError(f"A scenario is a path, a name or a dict, not {schema.shown(source)}.")
        scenario: Self = schema.build(cls, table, "", "the top of a scenario")
        entries = _listed(scenario.protocols)
        if not entries:
            raise InputError('The scenario has no protocol. Add [[protocols]] with use = "sed".')
        return dataclasses.replace(
            scenario,
            snr_db=_snrs(scenario.snr_db),
            link=_group("link", scenario.link),
            channel=_group("channel", scenario.channel),
            cases=[_shared_case(case) for case in _listed(scenario.cases)],
            protocols=[_entry(entry) for entry in entries],
            folder=scenario.folder.resolve(),
        )


Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def shipped_folder() -> Path:
    """The ready scenarios: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    return (
        package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"
    )


def shipped() -> dict[str, Path]:
    """Each ready scenario by its name, such as 'quickstart' or 'paper/scaling'."""
    folder = shipped_folder()
    paths = sorted(folder.rglob("*.toml"), key=lambda path: (len(path.parts), path))
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in paths}


def locate(source: str) -> Path:
    """The file behind a path, an output folder or the name of a shipped scenario."""
    for written in (source, f"{source}.toml", f"{source}/run.json"):
        try:
            return find_file(written, Path(), "scenario")
        except InputError:
            continue
    ready = shipped()
    if name := schema.match(source.replace("\\", "/").removesuffix(".toml"), ready):
        return ready[name]
    hint = suggestion(source, [*ready, *(path.name for path in Path().glob("*.toml"))])
    raise InputError(f"There is no scenario file or shipped scenario {source!r}. {hint}")


def stored_run(source: Source) -> Path | None:
    """The output folder that a source names, if it names one."""
    if (
        isinstance(source, str | os.PathLike)
        and (path := locate(os.fspath(source))).suffix == ".json"
    ):
        return Path(source) if Path(source).is_dir() else path.parent
    return None


def sweep_values(value: Any) -> list[Any] | None:
    """The values of a sweep, or None for a single value. A matrix is a single value."""
    if isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    ):
        if len(value) > 10**6:
            raise InputError(f"A sweep of {len(value):,} values is past the limit on rows.")
        return list(value)
    return None


def flatten(table: Any, where: str) -> Table:
    """{'link': {'power': x}} as {'link.power': x}, with the structural keys in lower case."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} = {schema.shown(table)}: It must be a table of settings.")
    flat: Table = {}
    for written, value in table.items():
        head, dot, rest = str(written).partition(".")
        head = schema.match(head, _OWN_KEYS) or head
        pairs = [(head + dot + rest, value)]
        if head in _GROUPS and not dot and isinstance(value, Mapping):
            pairs = [(f"{head}.{key}", inner) for key, inner in value.items()]
        for key, inner in pairs:
            key = key.lower() if key.lower() in ("channel.model", "decomposer.use") else key
            if _HEADS.get(key, key) in flat:
                raise InputError(f"{key} is given twice in {where}. Keep one.")
            flat[_HEADS.get(key, key)] = _joined_axes(inner) if key == "channel.axes" else inner
    return flat


def under(prefix: str, settings: Mapping[str, Any]) -> Table:
    """The dotted keys that start with a prefix such as 'link.', without it."""
    return {key.removeprefix(prefix): it for key, it in settings.items() if key.startswith(prefix)}


def _joined_axes(axes: Any) -> Any:
    """["trial", "ms", "bs"] is one order of axes, and no sweep."""
    names = isinstance(axes, list | tuple) and all(isinstance(it, str) for it in axes)
    return ",".join(axes) if names and {"ms", "rx"} & {it.lower() for it in axes} else axes


def _read(path: Path) -> Table:
    text = read_text(path, _MAX_FILE_BYTES if path.suffix != ".json" else 64 * _MAX_FILE_BYTES)
    if path.suffix == ".json":
        return _from_run(path, text)
    try:
        table = tomllib.loads(_literal_paths(_plain_spaces(text)))
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = f"\n    {text.split(chr(10))[int(place[1]) - 1].strip()[:100]}" if place else ""
        raise InputError(
            f"{path.name} is not valid TOML: {error}.{line}\nText needs straight quotes, decimals "
            "a point, and a sweep square brackets."
        ) from None
    if schema.match("name", table) is None:
        table["name"] = path.stem
    if key := schema.match("folder", table):
        raise InputError(f"{key} is not a scenario key: paths are relative to the scenario file.")
    return table | {"folder": path.parent}


def _plain_spaces(text: str) -> str:
    """Text pasted from a page has no-break spaces, which TOML allows inside quotes alone."""
    return re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", text)


def _literal_paths(text: str) -> str:
    """In a path, a backslash is a Windows separator; TOML would make "data\\new" a line break."""
    keys = r"(?<![\w\"'])(?:path|use|model|decomposer)"
    value = r"""\[[^\]]*\]|"[^"\n]*\""""

    def separators(found: re.Match[str]) -> str:
        # A JSON-style \u00e9 is an accent, which no Windows path has in that form.
        return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", found[0])

    return re.sub(rf"{keys}[ \t]*=[ \t]*(?:{value})", separators, text, flags=re.IGNORECASE)


def _from_run(path: Path, text: str) -> Table:
    try:
        manifest = json.loads(text)
        table, folders = dict(manifest["scenario"]), manifest["scenario_folders"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a run.json. Scenario files are written in TOML.") from None
    if manifest.get("python_objects"):
        raise InputError(
            f"{path.parent} was run from Python with {manifest['python_objects'][0]}, which no "
            "file holds. Pass the same scenario from Python again."
        )
    places = [path.parent / folder for folder in folders]
    return table | {"folder": next((place for place in places if place.is_dir()), path.parent)}


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _snrs(written: Any) -> list[float]:
    values = sweep_values(written)
    values = [written] if values is None else values
    if not 1 <= len(values) <= MAX_SNRS:
        raise InputError(f"snr_db has {len(values):,} values. Give from 1 to {MAX_SNRS:,}.")
    if any(isinstance(value, float) and value == np.inf for value in values):
        raise InputError(
            "snr_db = inf would make every rate infinite. For noiseless training, keep snr_db "
            "finite and set link.training_snr_db = inf."
        )
    checked = (schema.check("snr_db", it, float, Limits(-MAX_DB, None, MAX_DB)) for it in values)
    return list(dict.fromkeys(checked))


def _group(name: str, table: Any) -> Table:
    """The [link] or [channel] table with its own keys, however it was given."""
    if name == "link" and dataclasses.is_dataclass(table):
        table = schema.values_of(table)
    flat = flatten({name: table}, name)
    if name in flat:
        raise InputError(f"{name} = {schema.shown(table)}: It must be a table, written [{name}].")
    return {key.partition(".")[2]: value for key, value in flat.items()}


def _shared_case(case: Any) -> Table:
    flat = flatten(case, "cases")
    for key, value in flat.items():
        if not key.startswith(("link.", "channel.")):
            raise InputError(
                f"{key} = {schema.shown(value)}: [[cases]] takes keys that start with link. or "
                "channel. Put a protocol's own settings in [[protocols.cases]]."
            )
    return flat


def _entry(entry: Any) -> Table:
    flat = flatten(entry if isinstance(entry, Mapping) else {"use": entry}, "protocols")
    if "use" not in flat:
        raise InputError(
            f'A [[protocols]] entry has the keys {", ".join(flat) or "(none)"} but no "use". '
            'Add one, such as use = "sed".'
        )
    if "cases" in flat:
        flat["cases"] = [flatten(case, "protocols.cases") for case in _listed(flat["cases"])]
    return flat
