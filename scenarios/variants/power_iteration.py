"""Power iteration: each node sends back what it heard, until the strongest mode is left."""

from dataclasses import dataclass

import linksim
from linksim import unit
from linksim.protocols import raid


@dataclass(frozen=True)
class PowerIteration(linksim.Protocol):
    """Finds one stream."""

    iterations: int = 4

    batched = True  # every line works on (..., antennas), so many trials can share a slot

    def bs(self, node):
        beam = node.random_beam()
        for step in range(self.iterations):
            node.phase("echo", step)
            yield from raid.send(node, beam)
            beam = unit((yield from raid.receive(node)))
            node.publish(beam)
        return beam[..., None]

    def ms(self, node):
        for _ in range(self.iterations):
            beam = unit((yield from raid.receive(node)))
            node.publish(beam)
            yield from raid.send(node, beam)
        return beam[..., None]

    def channel_uses(self, link):
        return self.iterations * sum(raid.slots(link))
