"""SED that stops once its estimate has settled, and says so in one bit after each echo."""

from dataclasses import dataclass

import numpy as np

import linksim
from linksim import unit
from linksim.protocols import raid


@dataclass(frozen=True)
class EarlyStopSED(linksim.Protocol):
    """It branches on what it hears, so it is not batched, and it has no formula."""

    iterations: int = 8  # at most
    tolerance: float = 0.02  # stop when less than this share of the estimate is new

    def bs(self, node):
        estimate = yield from self.estimate(node)
        yield from self.reflect(node)
        return estimate

    def ms(self, node):
        yield from self.reflect(node)
        return (yield from self.estimate(node))

    def estimate(self, node):
        basis, echoes = node.random_beam()[:, None], []
        estimate = np.zeros((node.antennas, 0))
        for step in range(self.iterations):
            node.phase(f"{node.name}-initiated", step)
            yield from raid.send(node, basis[:, -1])
            echoes.append((yield from raid.receive(node)))

            hessenberg = np.triu(basis.conj().T @ np.column_stack(echoes), -1)
            values, vectors = np.linalg.eig(hessenberg)
            largest = np.argsort(-abs(values))[: node.streams]
            previous, estimate = estimate, np.linalg.qr(basis @ vectors[:, largest]).Q
            node.publish(estimate)

            new = 1 - np.linalg.norm(previous.conj().T @ estimate) ** 2 / node.streams
            stop = bool(new < self.tolerance or step == self.iterations - 1)
            yield node.send_control(stop, bits=1)
            if stop:
                return estimate
            following = np.linalg.qr(np.column_stack([basis, echoes[-1]])).Q[:, -1]
            basis = np.column_stack([basis, following])
        return estimate

    def reflect(self, node):
        stop = False
        while not stop:
            heard = yield from raid.receive(node)
            yield from raid.send(node, unit(heard))
            stop = yield node.receive_control()
