"""A sector sweep in the manner of IEEE 802.11ad, with counted feedback."""

from dataclasses import dataclass

import numpy as np

import linksim


def sectors(antennas):
    """The DFT beams, one to a column."""
    return np.fft.ifft(np.eye(antennas), norm="ortho")


def quasi_omni(antennas):
    """A chirp, which has about the same gain in every direction."""
    index = np.arange(antennas)[:, None]
    return np.exp(1j * np.pi * index * (index + antennas % 2) / antennas) / np.sqrt(antennas)


@dataclass(frozen=True)
class SectorSweep(linksim.Protocol):
    """Each node sends once in every sector, and the peer reports the best. Finds one stream."""

    def bs(self, node):
        best = yield from self.sweep(node, "BS sweep")
        yield from self.report_best(node, best)
        return best

    def ms(self, node):
        yield from self.report_best(node, quasi_omni(node.antennas))
        return (yield from self.sweep(node, "MS sweep"))

    def sweep(self, node, phase):
        node.phase(phase)
        codebook = sectors(node.antennas)
        for sector in range(node.antennas):
            yield node.transmit(codebook[:, [sector]], [node.amplitude])
        best = codebook[:, [(yield node.receive_control())]]
        node.publish(best)
        return best

    def report_best(self, node, combiner):
        sizes = []
        for _ in range(node.peer_antennas):
            samples = yield node.receive(combiner)
            sizes.append(abs(samples[0]))
        bits = max(1, (node.peer_antennas - 1).bit_length())
        yield node.send_control(int(np.argmax(sizes)), bits=bits)

    def channel_uses(self, link):
        return link.bs_antennas + link.ms_antennas
