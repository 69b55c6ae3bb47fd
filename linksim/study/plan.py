"""Expands a scenario's sweeps into points, and checks all of them before anything runs."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from linksim.channels.file import FileChannel
from linksim.channels.files.channel_set import ChannelSet
from linksim.channels.model import ChannelModel, Realisation
from linksim.errors import InputError
from linksim.link.config import SIDES, Link
from linksim.protocols.base import Protocol
from linksim.protocols.raid import Sweeping
from linksim.study import overrides, schema
from linksim.study.blame import blamed_on
from linksim.study.engine import RESULT_COLUMNS, Setup
from linksim.study.plain import plain
from linksim.study.plugins import CHANNELS, DECOMPOSERS, PROTOCOLS, Family, Loader
from linksim.study.scenario import (
    DEFAULT_CAP,
    DEFAULT_TRIALS,
    Scenario,
    Source,
    Table,
    flatten,
    sweep_values,
    under,
)

MAX_POINTS = 10_000
MAX_ROWS = 100_000
_ENTRY_KEYS = ("use", "label", "cases", "link", "channel", "decomposer")
_TAKEN_COLUMNS = frozenset(
    {
        "row",
        "protocol",
        "snr_db",
        "trial",
        "trials",
        "realisation",
        "rate_share",
        "rate_p5",
        "channel_uses_formula",
        *RESULT_COLUMNS,
    }
)


@dataclass(frozen=True, eq=False)
class Point:
    """One protocol with one value for every setting. It gives a row for each SNR.

    `settings` has every setting, defaults included, by its dotted key and as plain data.
    """

    setup: Setup
    settings: Table
    trials: int
    formula_uses: int | None
    channel_set: ChannelSet | None

    def given(self, trials: range) -> list[Realisation] | None:
        """The channels of these trials if they come from a file; a model draws its own."""
        return self.channel_set.take(trials) if self.channel_set else None


@dataclass(frozen=True, eq=False)
class Plan:
    """A study that is ready to run. Row k is point k // SNRs at SNR k % SNRs."""

    scenario: Scenario
    points: list[Point]
    swept: list[str]
    fingerprints: dict[str, str]

    def row(self, number: int) -> tuple[Point, float]:
        """The point and the SNR of a row."""
        point, snr = divmod(number, len(self.scenario.snr_db))
        return self.points[point], self.scenario.snr_db[snr]

    @property
    def links(self) -> int:
        """The trials of all rows together."""
        return sum(point.trials for point in self.points) * len(self.scenario.snr_db)

    def statements(self) -> list[Table]:
        """What was read from each channel file."""
        sets = dict.fromkeys(point.channel_set for point in self.points)
        return [channel_set.statement for channel_set in sets if channel_set]


def column_name(key: str) -> str:
    """The column of a swept setting. One that is named like a result gets a prefix."""
    return f"protocol.{key}" if key.removesuffix("_ci") in _TAKEN_COLUMNS else key


def make_plan(
    source: Source, changes: Mapping[str, Any] | None = None, only: str | None = None
) -> Plan:
    """Load, change, expand and check a scenario. Raises InputError at the first fault.

    With `only`, protocol entries of another label or `use` are left out, faults and all.
    """
    scenario = Scenario.load(source)
    loader = Loader(scenario.folder)
    if changes:
        scenario = overrides.apply(scenario, changes, loader)
    for key in ("label", "use") if only else ():
        named = [it for it in scenario.protocols if schema.match(str(only), [str(it.get(key))])]
        if named:
            scenario = replace(scenario, protocols=named)
            break
    layers = list(_layers(scenario))
    builder = _Builder(scenario, loader)
    points: dict[str, tuple[int, Point]] = {}
    written_out: list[str] = []
    for entry, settings, varied in layers:
        swept = {key: found for key, it in settings.items() if (found := sweep_values(it))}
        written_out += [*varied, *swept]
        for values in itertools.product(*swept.values()):
            point = builder.point(settings | dict(zip(swept, values, strict=True)), swept)
            identity = repr((point.setup.label, sorted(point.settings.items())))
            if points.setdefault(identity, (entry, point))[0] != entry:
                raise InputError(
                    f"Two [[protocols]] entries give the same rows for {point.setup.label!r}. "
                    "Remove one, or give each its own label."
                )
    unique = [point for _, point in points.values()]
    files = {it.statement["file"]: "" for it in builder.sets.values()}
    for channel_set in builder.sets.values():
        files[channel_set.statement["file"]] += channel_set.fingerprint
    return Plan(scenario, unique, _columns(unique, written_out), loader.fingerprints | files)


def _layers(scenario: Scenario) -> Iterator[tuple[int, Table, list[str]]]:
    """For each protocol and case: its entry's number, its flat settings, and the keys to show."""
    base = flatten({"link": scenario.link, "channel": scenario.channel}, "")
    count = 0
    for number, entry in enumerate(scenario.protocols):
        own = {key: value for key, value in entry.items() if key != "cases"}
        overridden = [key for key in own if key.startswith(("link.", "channel."))]
        for shared, case in itertools.product(scenario.cases or [{}], entry.get("cases") or [{}]):
            settings = base
            for layer in (shared, own, case):
                settings = overrides.layered(settings, layer)
            sizes = {key: sweep_values(value) for key, value in settings.items()}
            if empty := [key for key, values in sizes.items() if values == []]:
                raise InputError(f"{empty[0]} = [] sweeps nothing. Give it at least one value.")
            count += math.prod(len(values) for values in sizes.values() if values)
            if count > MAX_POINTS or count * len(scenario.snr_db) > MAX_ROWS:
                raise InputError(
                    f"The sweeps give at least {count:,} points at {len(scenario.snr_db)} SNR(s). "
                    f"The limits are {MAX_POINTS:,} points and {MAX_ROWS:,} rows: shorten a list, "
                    "or join settings that move together in [[cases]]."
                )
            yield number, settings, [*shared, *overridden, *case]


def _columns(points: list[Point], written_out: list[str]) -> list[str]:
    """The keys that were swept or overridden, and any more that rows of one label differ in."""
    known = dict.fromkeys(key for point in points for key in point.settings)
    keys = [schema.match(key, known) for key in dict.fromkeys(written_out)]
    columns = list(dict.fromkeys(key for key in keys if key and key != "use"))
    first: dict[str, Table] = {}
    for point in points:
        shown = repr(
            [point.setup.label, *(point.settings.get(key) for key in ("use", *keys) if key)]
        )
        twin = first.setdefault(shown, point.settings)
        columns += [
            key
            for key, value in point.settings.items()
            if key not in columns and twin.get(key, value) != value
        ]
    return columns


class _Builder:
    """Makes points, and opens each channel file once."""

    def __init__(self, scenario: Scenario, loader: Loader):
        self._scenario, self._loader = scenario, loader
        self.sets: dict[str, ChannelSet] = {}

    def point(self, written: Table, swept: dict[str, list[Any]]) -> Point:
        if "link" in written:
            raise InputError(f"link = {schema.shown(written['link'])}: write link.KEY = VALUE.")
        link = schema.build(Link, under("link.", written), "link.", "the link")
        try:
            link.validate()
        except ValueError as error:
            raise InputError(str(error)) from None
        channel: ChannelModel = self._build(CHANNELS, _with_channel_model(written), swept)
        protocol: Protocol = self._build(PROTOCOLS, written, swept)
        chose_beam = schema.match("beam", written) or isinstance(written["use"], Protocol)
        if link.analog == "digital" and isinstance(protocol, Sweeping) and not chose_beam:
            protocol = replace(protocol, beam="exact")
        name = PROTOCOLS.name_of(type(protocol))
        if clash := set(schema.fields_of(protocol)) & set(_ENTRY_KEYS):
            raise InputError(
                f"{name} has a field {clash.pop()!r}, which scenarios use themselves. Rename it. "
                "A class chooses its decomposer with the attribute default_decomposer."
            )
        label = written.get("label", name)
        if isinstance(label, bool) or not isinstance(label, str | int | float) or label == "":
            raise InputError(f"label = {schema.shown(label)}: It must be some text.")
        default = "none" if link.analog == "digital" else protocol.default_decomposer
        chosen = {key: it for key, it in written.items() if key.partition(".")[0] == "decomposer"}
        if isinstance(chosen.get("decomposer"), Mapping):  # an item of a swept list of tables
            chosen |= flatten({"decomposer": chosen["decomposer"]}, "decomposer")
        chosen = overrides.layered(flatten({"decomposer": default}, name), chosen)
        decomposer = self._build(DECOMPOSERS, chosen, swept)

        setup = Setup(str(label), self._scenario.seed, link, channel, protocol, decomposer)
        formula_uses = _validate(setup)
        settings = schema.state_of(protocol) | {"use": name}
        settings |= {f"link.{key}": value for key, value in schema.values_of(link).items()}
        for family, part in ((CHANNELS, channel), (DECOMPOSERS, decomposer)):
            settings[family.key] = family.name_of(type(part))
            settings |= {family.prefix + key: it for key, it in schema.state_of(part).items()}
        channel_set = self._open(channel, link) if isinstance(channel, FileChannel) else None
        usual = DEFAULT_CAP if self._scenario.precision else DEFAULT_TRIALS
        if channel_set and not (self._scenario.precision and channel_set.count == 1):
            usual = channel_set.count
        trials = self._scenario.trials or usual
        if channel_set:
            # Workers are sent the realisations that they need, never the file or the array.
            setup = replace(setup, channel=None)
        return Point(setup, plain(settings), trials, formula_uses, channel_set)

    def _build(self, family: Family, written: Table, swept: dict[str, list[Any]]) -> Any:
        kind = self._loader.find(family, written[family.key])
        given = {
            key: value
            for key, value in under(family.prefix, written).items()
            if family.prefix + key != family.key
            and (family.prefix or key.partition(".")[0] not in _ENTRY_KEYS)
        }
        # In a sweep over kinds, a setting applies to those that have it.
        rivals = [
            it for it in swept.get(family.key, []) if isinstance(it, str | type | family.base)
        ]
        elsewhere = [
            key for it in rivals for key in schema.fields_of(self._loader.find(family, it))
        ]
        given = {
            key: value
            for key, value in given.items()
            if schema.match(key, schema.fields_of(kind)) or not schema.match(key, elsewhere)
        }
        owner = family.name_of(kind if isinstance(kind, type) else type(kind))
        return schema.build(kind, given, family.prefix, repr(owner))

    def _open(self, channel: FileChannel, link: Link) -> ChannelSet:
        arrays = (link.array("BS"), link.array("MS"))
        source = id(channel.path) if isinstance(channel.path, np.ndarray) else channel.path
        key = repr((schema.values_of(channel) | {"path": source}, arrays))
        if key not in self.sets:
            self.sets[key] = channel.open(self._scenario.folder, *arrays)
        if link.doppler_hz and not self.sets[key].has_paths:
            raise InputError(
                f"link.doppler_hz = {link.doppler_hz:g} moves each path, and "
                f"{self.sets[key].statement['file']} holds matrices. Use a path list or a model."
            )
        return self.sets[key]


def _with_channel_model(written: Table) -> Table:
    """The model is 'sparse' unless there is a path, or an array in the model's place."""
    model = written.get("channel.model")
    if isinstance(model, np.ndarray):
        return written | {"channel.model": "file", "channel.path": model}
    default = "file" if schema.match("channel.path", written) else "sparse"
    return {"channel.model": default} | written


def _validate(setup: Setup) -> int | None:
    """Check that protocol, decomposer and channel suit the link. Returns the formula's count."""
    link, refusal = setup.link, None
    with blamed_on(setup.label):
        try:
            setup.protocol.validate(link)
            setup.decomposer.validate(link.streams, min(map(link.chains, SIDES)))
        except ValueError as error:
            refusal = error
    if refusal:
        raise InputError(f"{setup.label}: {refusal}")
    with blamed_on(f"{setup.label}, channel_uses"):
        uses = setup.protocol.channel_uses(link)
        if uses is not None and uses != int(uses):
            raise ValueError(f"the formula gives {uses}, which is not a whole number")
    if uses is not None and uses > link.max_slots:
        raise InputError(
            f"{setup.label} needs {uses:,} slots a trial, and link.max_slots = "
            f"{link.max_slots:,}. Use fewer, or raise that limit."
        )
    if link.doppler_hz and CHANNELS.name_of(type(setup.channel)) == "rayleigh":
        raise InputError(
            f"link.doppler_hz = {link.doppler_hz:g} moves each path, and 'rayleigh' has none. "
            "Use 'sparse' with many paths."
        )
    return None if uses is None else int(uses)
