"""One block of trials: channel → slots → estimates → metrics. Sweeps and traces both run this."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from linksim.beams.decomposer import Decomposer
from linksim.channels.batch import ChannelBatch, doppler_shifts, stack
from linksim.channels.model import ChannelModel, Paths, Realisation
from linksim.channels.sparse import Sparse
from linksim.errors import ProtocolError
from linksim.linalg import Array
from linksim.link.config import SIDES, Link, Side
from linksim.link.exchange import Lanes, exchange
from linksim.link.medium import LinkFailure
from linksim.link.radio import Breach
from linksim.link.records import Recording
from linksim.link.tally import Tally
from linksim.protocols.base import Estimate, Protocol
from linksim.randomness import Purpose, generator
from linksim.study.blame import blamed_on, protocol_error
from linksim.study.oracle import Oracle
from linksim.study.scoring import METRICS, DataBeams, score

COSTS = tuple(Tally(np.zeros(()), np.zeros(())).columns())
RESULT_COLUMNS = (*COSTS, *METRICS)
AGREEMENT = 1e-6  # in rate, between two runs of one trial

_MAX_LANES = 768  # more gains nothing: the cost of each event is already spread thin
_MAX_ENTRIES = 2**23  # complex numbers in a block, 128 MiB
_PLAIN_LINKS = 24


@dataclass(frozen=True, eq=False)
class Setup:
    """All that decides a trial, besides its number and SNR. `channel` is None for a file."""

    label: str
    seed: int
    link: Link
    channel: ChannelModel | None
    protocol: Protocol
    decomposer: Decomposer

    def block_shape(self, snrs: int) -> tuple[int, int]:
        """How many (trials, SNRs) to simulate at once, from the sizes of the arrays."""
        link, protocol = self.link, self.protocol
        decomposing = sum(
            self.decomposer.memory_per_lane(
                link.array(side).antennas, link.streams, link.chains(side)
            )
            for side in SIDES
        )
        per_lane = max(1, protocol.memory_per_lane(link), decomposing)
        lanes = min(_MAX_LANES, max(1, _MAX_ENTRIES // per_lane))
        if not protocol.batched:
            lanes = min(lanes, _PLAIN_LINKS)
        together = 1 if protocol.one_snr_per_batch and protocol.batched else min(snrs, lanes)
        rank = min(link.bs_antennas, link.ms_antennas)
        if isinstance(self.channel, Sparse):
            rank = min(rank, self.channel.paths)
        most = max(1, _MAX_ENTRIES // (4 * rank * (link.bs_antennas + link.ms_antennas)))
        return min(most, lanes // together), together


@dataclass(frozen=True, eq=False)
class Outcome:
    """`columns` holds RESULT_COLUMNS, each (trials, SNRs). The rest is for traces and checks."""

    columns: dict[str, Array]
    realisations: Sequence[Realisation]
    channels: ChannelBatch
    estimates: dict[Side, Array]
    beams: dict[Side, DataBeams]


def simulate(
    setup: Setup,
    trials: range,
    snr_db: Sequence[float],
    given: Sequence[Realisation] | None = None,
    *,
    plain: bool = False,
    recording: Recording | None = None,
) -> Outcome:
    """Run every trial at every SNR, on the `given` channels or else on the model's.

    With `plain` or a `recording`, even a batched protocol gets one link at a time.
    """
    realisations = draw(setup, trials) if given is None else given
    channels = _batch(setup, trials, realisations)
    lanes = Lanes(setup.seed, trials, np.array(snr_db, float))
    training = _Training(setup, lanes)
    modes = None
    if isinstance(setup.protocol, Oracle):
        modes = channels.modes(setup.link.streams)
        training.reveal(*modes)
    else:
        plain = plain or recording is not None or not setup.protocol.batched
        training.run(channels, plain, recording)
    metrics, beams = score(
        setup.link,
        setup.decomposer,
        channels,
        modes,
        lanes.snr_db,
        training.subspaces,
        training.singular_values,
        training.costs["training_slots"],
        lambda trial, snr: training.where(slice(trial, trial + 1), slice(snr, snr + 1)),
    )
    return Outcome(training.costs | metrics, realisations, channels, training.subspaces, beams)


def draw(setup: Setup, trials: range) -> list[Realisation]:
    """The model's channel for each trial, checked."""
    assert setup.channel is not None
    bs, ms = (setup.link.array(side) for side in SIDES)
    drawn = []
    for trial in trials:
        with blamed_on(f"{type(setup.channel).__name__}, trial {trial}"):
            found = setup.channel.draw(generator(setup.seed, trial, Purpose.CHANNEL), bs, ms)
            drawn.append(_checked_channel(found, setup.link))
    return drawn


def _checked_channel(found: Any, link: Link) -> Realisation:
    if isinstance(found, Paths):
        angles = found.angles()
        if not (len(found.gains) and np.isfinite(found.gains).all() and np.isfinite(angles).all()):
            raise ProtocolError("draw must return at least one path, with finite gains and angles")
        return (
            found if isinstance(found.gains, np.ndarray) else Paths(np.array(found.gains), *angles)
        )
    matrix, shape = np.asarray(found), (link.ms_antennas, link.bs_antennas)
    if matrix.shape != shape or not np.isfinite(matrix).all():
        raise ProtocolError(
            f"draw must return finite values of shape {shape}, MS × BS antennas, and returned "
            f"shape {matrix.shape}"
        )
    if link.doppler_hz:
        raise ProtocolError("link.doppler_hz moves each path, so draw must return linksim.Paths")
    return matrix


def _batch(setup: Setup, trials: range, realisations: Sequence[Realisation]) -> ChannelBatch:
    link, doppler = setup.link, None
    if link.doppler_hz:
        cycles = link.doppler_hz * link.slot_duration_s
        doppler = [
            doppler_shifts(paths, generator(setup.seed, trial, Purpose.MOTION), cycles)
            for trial, paths in zip(trials, realisations, strict=True)
            if isinstance(paths, Paths)
        ]
    return stack(realisations, link.array("BS"), link.array("MS"), doppler)


class _Training:
    """Runs the exchanges that cover a block's lanes, and gathers what they cost and found."""

    def __init__(self, setup: Setup, lanes: Lanes):
        self._setup, self._lanes = setup, lanes
        link, shape = setup.link, lanes.shape
        self.costs = {name: np.zeros(shape, float if name == "energy" else int) for name in COSTS}
        self.subspaces = {
            side: np.zeros((*shape, link.streams, link.array(side).antennas), complex).mT
            for side in SIDES
        }
        self.singular_values = np.zeros((*shape, link.streams))

    def reveal(self, left: Array, values: Array, right: Array) -> None:
        """Take the true modes of each trial as the estimates."""
        self.subspaces["BS"][:], self.subspaces["MS"][:] = right[:, None], left[:, None]
        self.singular_values[:] = values[:, None]

    def run(self, channels: ChannelBatch, plain: bool, recording: Recording | None) -> None:
        """Simulate every lane, in as few exchanges as the protocol allows."""
        trials, snrs = ([slice(at, at + 1) for at in range(size)] for size in self._lanes.shape)
        apart = plain or self._setup.protocol.one_snr_per_batch
        try:
            for rows in trials if plain else [slice(None)]:
                for columns in snrs if apart else [slice(None)]:
                    self._exchange(channels, rows, columns, plain, recording)
        except ProtocolError:
            if not plain:  # find the link at fault, so that the message can name it
                for rows in trials:
                    for columns in snrs:
                        self._exchange(channels, rows, columns, False, None)
            raise

    def where(self, rows: slice, columns: slice) -> str:
        """The protocol, trials and SNRs of some lanes, for a message."""
        trials, snr_db = self._lanes.trials[rows], self._lanes.snr_db[columns]
        which = f"trial {trials[0]}" if len(trials) == 1 else f"trials {trials[0]} to {trials[-1]}"
        return f"{self._setup.label}, {which} at {', '.join(f'{snr:g}' for snr in snr_db)} dB"

    def _exchange(
        self,
        channels: ChannelBatch,
        rows: slice,
        columns: slice,
        plain: bool,
        recording: Recording | None,
    ) -> None:
        link, protocol = self._setup.link, self._setup.protocol
        trials, snr_db = self._lanes.trials[rows], self._lanes.snr_db[columns]
        lanes = replace(self._lanes, trials=trials, snr_db=snr_db, plain=plain)
        where = self.where(rows, columns)
        with blamed_on(f"{where}, copying the protocol for each node"):
            at_bs, at_ms = copy.deepcopy(protocol), copy.deepcopy(protocol)
        try:
            *returned, tally = exchange(
                link, channels[rows], lanes, {"BS": at_bs.bs, "MS": at_ms.ms}, recording
            )
        except LinkFailure as failure:
            place = f"{where}, slot {failure.slot}, {failure.node}"
            raise protocol_error(place, failure.cause, failure.frames) from failure.cause
        for side, found in zip(SIDES, returned, strict=True):
            with blamed_on(f"{where}, {side}"):
                estimate = _checked_estimate(found, link, side, lanes.shape)
            self.subspaces[side][rows, columns] = estimate.subspace
            if side == "BS" and estimate.singular_values is not None:
                self.singular_values[rows, columns] = estimate.singular_values
        formula = protocol.channel_uses(link)
        if formula is not None and tally.channel_uses != formula:
            raise ProtocolError(
                f"{where}: count against formula: the medium counted {tally.channel_uses} channel "
                f"uses, and channel_uses gives {formula}. If the count varies, return None there.",
                "count against formula",
            )
        for name, value in tally.columns().items():
            self.costs[name][rows, columns] = value


def _checked_estimate(found: Any, link: Link, side: Side, lanes: tuple[int, ...]) -> Estimate:
    estimate = found if isinstance(found, Estimate) else Estimate(found)
    shape = (link.array(side).antennas, link.streams)
    subspace = np.asarray(estimate.subspace)
    if subspace.shape not in (shape, (*lanes, *shape)):
        got = "nothing" if found is None else f"shape {subspace.shape}"
        hint = ". For one stream, return beam[..., None]" if link.streams == 1 else ""
        one_stream = link.streams > 1 and subspace.shape[-2:] == (shape[0], 1)
        if one_stream:
            hint = ". If the protocol finds one stream, set link.streams = 1"
        raise Breach(
            "single stream" if one_stream else "estimate",
            f"{side.lower()} must return antennas × streams, shape {(*lanes, *shape)}, "
            f"and returned {got}{hint}",
        )
    if not np.isfinite(subspace).all():
        raise Breach("estimate", "it holds NaN or infinity")
    if side == "MS" or link.allocation != "waterfilling":
        return Estimate(subspace)
    if link.streams == 1:
        return Estimate(subspace, np.ones(1))
    values = np.asarray(estimate.singular_values)
    if (
        values.shape not in ((link.streams,), (*lanes, link.streams))
        or not np.isfinite(values).all()
    ):
        raise Breach(
            "estimate",
            "for link.allocation = 'waterfilling', bs must return "
            "linksim.Estimate(subspace, singular_values) with a finite value for each stream",
        )
    return Estimate(subspace, np.abs(values))
