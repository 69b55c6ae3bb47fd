"""Modified two-way QR: Algorithm 2 of Ghauch et al."""

from dataclasses import dataclass

import numpy as np

from linksim.linalg import Array, qr
from linksim.link.config import Link
from linksim.link.node import Node, Steps
from linksim.protocols import raid
from linksim.protocols.base import Estimate
from linksim.settings import setting


@dataclass(frozen=True)
class MTQR(raid.Sweeping):
    """The paper's Algorithm 2: d beams go to and fro, orthonormalised at each end."""

    iterations: int = setting(6, "I, round trips of all d beams", least=1)

    batched = True

    def bs(self, node: Node) -> Steps[Estimate]:
        estimate = Estimate(qr(node.random_normal(node.antennas, node.streams))[0])
        for step in range(self.iterations):
            node.phase("two-way QR", step)
            yield from self._send_columns(node, estimate.subspace)  # X
            estimate = yield from self._receive_columns(node)  # X = qr(Z)
        return estimate

    def ms(self, node: Node) -> Steps[Estimate]:
        for step in range(self.iterations):
            node.phase("two-way QR", step)
            estimate = yield from self._receive_columns(node)  # Y = qr(Y)
            yield from self._send_columns(node, estimate.subspace)
        return estimate

    def channel_uses(self, link: Link) -> int:
        return link.streams * self.iterations * sum(raid.slots(link, self.coverage))

    def formula(self, link: Link) -> str:
        uplink, downlink = raid.slots(link, self.coverage)
        return f"dI(K_t + K_r) = {link.streams}·{self.iterations}·({uplink} + {downlink})"

    def _send_columns(self, node: Node, beams: Array) -> Steps[None]:
        for stream in range(node.streams):
            yield from self.send(node, beams[..., stream])

    def _receive_columns(self, node: Node) -> Steps[Estimate]:
        heard = []
        for _ in range(node.streams):
            heard.append((yield from self.receive(node)))
        subspace, sizes = qr(np.stack(heard, axis=-1))
        node.publish(subspace)
        return Estimate(subspace, sizes / node.amplitude)
