"""`linksim channels FILE`: what a file holds, and the scenario lines that would use it."""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from linksim.arrays import AntennaArray
from linksim.channels.file import FileChannel
from linksim.channels.files import qd
from linksim.channels.files.axes import presets_of_rank
from linksim.channels.files.channel_set import ChannelSet, describe
from linksim.channels.files.formats import Contents, open_file, reading
from linksim.channels.files.variables import Variable, dimensions
from linksim.channels.model import as_matrix
from linksim.errors import InputError
from linksim.link.config import MAX_ANTENNAS, SIDES, Link
from linksim.study import schema
from linksim.study.scenario import under
from linksim.text import find_file
from linksim.views.tables import printable

_MOST_LISTED, _MOST_DESCRIBED, _MOST_SAMPLED = 40, 4, 100
_TOP_MODES = 4


def describe_file(written: str, changes: Mapping[str, Any]) -> list[str]:
    """The lines to print. `changes` may give channel.* settings and the link's arrays."""
    path = find_file(written, Path(), "FILE")
    sizes = under("link.", changes)
    own = {
        key.removeprefix("channel."): it
        for key, it in changes.items()
        if not key.startswith("link.")
    }
    link = schema.build(Link, sizes, "link.", "the link")
    channel = schema.build(FileChannel, own | {"path": written}, "channel.", "'file'")
    with reading(path.name):
        contents = open_file(path)
        lines = [f"{path.name}: {contents.format}"]
        if contents.variables is None:
            lines += _rays(contents, channel, link, path.name)
        else:
            lines += _arrays(contents, channel, link if sizes else None, path.name)
    return [printable(line) for line in lines]


def _rays(contents: Contents, channel: FileChannel, link: Link, name: str) -> Iterator[str]:
    if contents.format == "Q-D JSON":
        links = list(contents.rays)[:_MOST_LISTED]
        yield f"  Records (tx, rx, tx_array, rx_array): {', '.join(map(str, links))}"
    if (
        contents.format != "path table"
        and channel.phase is None
        and qd.phases_hold_delay(channel.qd_steps(contents, name), channel.carrier_hz)
    ):
        yield "  Its phases seem to hold the propagation delay already, so phase = 'total' is used."
        channel = replace(channel, phase="total")
    yield from ("", "Paths fit any arrays. On those below:")
    yield from _reading(contents, channel, link.array("BS"), link.array("MS"), name)


def _arrays(
    contents: Contents, channel: FileChannel, link: Link | None, name: str
) -> Iterator[str]:
    variables = contents.variables or {}
    for label, variable in list(variables.items())[:_MOST_LISTED]:
        yield f"  {label}: {dimensions(variable.shape)}, {variable.dtype}"
    candidates = sorted(channel.candidates(variables).items(), key=lambda item: -item[1].size)
    faults = []
    for label, variable in candidates[:_MOST_DESCRIBED]:
        chosen = channel
        if len(candidates) > 1:
            chosen = replace(channel, variable=label.partition(" + j·")[0])
        try:
            yield from list(_variable(contents, chosen, variable, link, name))
        except InputError as fault:
            faults.append(fault)
            yield from ("", f"{label} cannot be used: {fault}")
    if len(faults) == len(candidates[:_MOST_DESCRIBED]):
        raise faults[0]


def _variable(
    contents: Contents, channel: FileChannel, variable: Variable, link: Link | None, name: str
) -> Iterator[str]:
    guessed = link is None and channel.axes is None
    yield ""
    if link is not None:
        bs, ms = (link.array(side) for side in SIDES)
        axes = channel.layout(variable, {"ms": ms.antennas, "bs": bs.antennas}).described
        channel = replace(channel, axes=channel.axes or axes.partition(" with ")[0])
    else:
        if channel.axes is None:
            guess, *others = _guesses(variable)
            channel = replace(channel, axes=guess)
            yield f"The file does not name its axes, so {guess!r} is a GUESS. Check it."
            yield f"Others: {', '.join(map(repr, others))}. Try one with --set channel.axes=..."
        layout = channel.layout(variable, None)
        bs, ms = (
            AntennaArray(layout.variable.shape[layout.roles.index(it)]) for it in ("bs", "ms")
        )
        if max(bs.antennas, ms.antennas) > MAX_ANTENNAS:
            raise InputError(f"with axes {channel.axes!r} it has over {MAX_ANTENNAS} antennas.")
    for line in _reading(contents, channel, bs, ms, name):
        yield line + "   # a guess: check it" * (guessed and line.startswith("axes = "))


def _guesses(variable: Variable) -> list[str]:
    """Possible axes, likeliest first: arrays tend to be adjacent powers of two, the BS's larger."""
    shape = variable.shape

    def oddness(pair: tuple[int, ...]) -> tuple[Any, ...]:
        ms, bs = (shape[at] for at in pair)
        unusual = sum(size.bit_count() > 1 or not 2 < size <= 1024 for size in (ms, bs))
        return (
            variable.stacked and len(shape) - 1 in pair,
            unusual,
            ms > bs,
            abs(pair[0] - pair[1]),
            pair[0] > pair[1],
        )

    pairs = sorted(itertools.permutations(range(len(shape)), 2), key=oddness)
    rest = ["complex" if size == 2 and not variable.is_complex else "trial" for size in shape]
    named = [
        ",".join({ms: "ms", bs: "bs"}.get(at, rest[at]) for at in range(len(shape)))
        for ms, bs in pairs[:4]
    ]
    presets = presets_of_rank(len(shape))
    likely = [
        name for name, axes in presets.items() if (axes.index("rx"), axes.index("tx")) == pairs[0]
    ]
    return list(dict.fromkeys([*likely, *named, *presets]))


def _reading(
    contents: Contents, channel: FileChannel, bs: AntennaArray, ms: AntennaArray, name: str
) -> Iterator[str]:
    found = channel.read(contents, name, bs, ms)
    yield describe(found.statement)
    yield f"Mean |h|² as stored: {round(found.statement['mean_power_db'], 2) + 0.0:+.2f} dB."
    shares = ", ".join(f"{share:.3f}" for share in _mode_shares(found, bs, ms))
    yield f"Share of the energy in each of the top modes: {shares}."
    chains = max(1, min(bs.antennas // 8, ms.antennas), min(2, bs.antennas, ms.antennas))
    yield from ("", "[link]", f"bs_antennas = {bs.antennas}", f"ms_antennas = {ms.antennas}")
    yield from (f"{side}_rows = {it.rows}" for side, it in (("bs", bs), ("ms", ms)) if it.rows > 1)
    yield from [f"spacing = {bs.spacing}"] * (bs.spacing != Link().spacing)
    yield from (
        f"rf_chains = {chains}",
        f"streams = {min(2, chains)}",
        "",
        "[channel]",
        'model = "file"',
    )
    defaults = schema.values_of(FileChannel())
    for key, value in schema.values_of(channel).items():
        if value != defaults[key]:
            yield f"{key} = {json.dumps(value, ensure_ascii=False)}"


def _mode_shares(found: ChannelSet, bs: AntennaArray, ms: AntennaArray) -> list[float]:
    """σ²/‖H‖²_F for the leading modes, averaged over realisations spread through the file."""
    shares = []
    for trial in range(0, found.count, -(-found.count // _MOST_SAMPLED)):
        (channel,) = found.take([trial])
        energies = np.linalg.svdvals(as_matrix(channel, bs, ms)) ** 2
        shares.append(energies[:_TOP_MODES] / energies.sum())
    return list(np.mean(shares, axis=0))
