"""How focus spends its budget. Both nodes work this out alike, from what they have agreed."""

from dataclasses import dataclass, replace

import numpy as np

from linksim.beams.codebooks import sweep_slots

# Sounding for T slots gives a path with power share p an SNR of a²·r·T·p/σ² in its sector and
# bin. This is the SNR wanted for a share of 1/d², which leaves room for a weak d-th path.
_SOUNDING_SNR = 40
_MOST_SOUNDING = 0.68  # of the budget: the rest must be able to confirm what sounding suggests
_LEAST_PROBE_SNR = 9  # for a path with a share of 1/3d, when both arrays point at it
_MOST_MODES_A_BEAM = 3
# Levels of a²/σ², the SNR per antenna of a beam that points nowhere.
_AUDIBLE = (0.25, 0.75)  # plain echoes work on rich channels: keep slots for one, and for two
_LOUD = 2.5  # sectors no longer help
_ROUNDS_TO_CONVERGE = 4  # on a rich channel with little noise, sweeps gain more until then


@dataclass(frozen=True)
class End:
    """One node, as far as the schedule depends on it."""

    antennas: int
    chains: int
    noise: float

    @property
    def sweep(self) -> int:
        return sweep_slots(self.antennas, self.chains)


@dataclass(frozen=True)
class Hop:
    """One node sends `beams` beams, which between them carry its strongest `modes`.

    The peer sweeps for each beam, or, if `pointed`, listens for one slot through its own modes.
    `dwell` further slots repeat the last beam.
    """

    beams: int
    modes: int
    pointed: bool = False
    dwell: int = 0


@dataclass(frozen=True)
class Schedule:
    """Hops that alternate in direction. The first is the sounding, by sectors or by wide beams."""

    hops: list[Hop]
    by_sectors: bool


def plan(budget: int, streams: int, amplitude: float, sounder: End, listener: End) -> Schedule:
    """A schedule of exactly `budget` slots, which must cover a sweep by each node."""
    out, back = listener.sweep, sounder.sweep
    one_round = streams * (out + back)
    wanted = _SOUNDING_SNR * streams**2 * listener.noise / (amplitude**2 * listener.chains)
    noisy = wanted > streams * out
    unfocused_snr = amplitude**2 / (listener.noise + 1e-30)
    can_point = min(sounder.chains, listener.chains) // 2 > streams

    worth_pointing = noisy or not one_round <= budget < _ROUNDS_TO_CONVERGE * one_round
    least = one_round if budget >= one_round else out + back
    pointed = 2 * streams if can_point and worth_pointing and budget >= least + 2 * streams else 0
    left = budget - pointed

    if left < one_round:
        replies = min(streams, (left - out) // back)
        sectors = (left - replies * back) // out
    else:
        most = min(int(_MOST_SOUNDING * budget), left - streams * back) // out
        for level, kept in zip(_AUDIBLE, (one_round, one_round + streams * back), strict=True):
            if unfocused_snr >= level and left >= kept + streams * out:
                most = min(most, (left - kept) // out)
        sectors = max(streams, min(round(wanted / out), most))
        starved = wanted > 2 * sectors * out  # many candidates are false, so try more of them
        affordable = (left - sectors * out) // (2 * back)
        replies = max(streams, min(affordable, 3 * streams) * starved)
    left -= sectors * out + replies * back

    echoes = 0
    while left >= (cost := streams * (back if echoes % 2 else out)):
        echoes, left = echoes + 1, left - cost
    if can_point and not pointed and left >= streams:
        pointed = min(left, 2 * streams)
        left -= pointed
    sectors, left = sectors + left // out, left % out
    if echoes or pointed:  # the last hop has d beams and no more, so that both ends agree on them
        replies, left = replies + left // back, left % back

    aligned_snr = amplitude**2 * sounder.antennas * listener.antennas / (3 * streams)
    load = int(
        np.clip(aligned_snr / (_LEAST_PROBE_SNR * sounder.noise + 1e-30), 1, _MOST_MODES_A_BEAM)
    )
    load = load if noisy and (echoes or pointed >= 2 * streams) else 1
    hops = [Hop(sectors, sectors), Hop(replies, max(streams, replies * load))]
    hops += [Hop(streams, streams)] * echoes
    if echoes and load > 1 and (echoes > 1 or pointed):
        hops[2] = Hop(streams, 2 * streams)
    if pointed:
        hops += _pointed_hops(pointed + left, streams)
    else:
        hops[-1] = replace(hops[-1], dwell=left)
    by_sectors = noisy or (wanted > streams * out / 4 and unfocused_snr < _LOUD)
    return Schedule(hops, by_sectors)


def _pointed_hops(slots: int, streams: int) -> list[Hop]:
    """Hops of at least d beams where the slots allow, the last of exactly d."""
    earlier = slots - streams
    if earlier < streams:
        return [Hop(streams, streams, pointed=True, dwell=earlier)]
    shares = np.array_split(range(earlier), max(1, earlier // (streams + 1)))
    return [Hop(count, count, pointed=True) for count in (*map(len, shares), streams)]
