"""Block coordinate descent for subspace decomposition, the paper's BCD-SD."""

from dataclasses import dataclass

import numpy as np

from linksim.arrays import AntennaArray
from linksim.beams.decomposer import Decomposer
from linksim.beams.vectors import project
from linksim.linalg import Array, adjoint, least_squares, solve_gram
from linksim.settings import setting


@dataclass(frozen=True)
class BCD(Decomposer):
    """BCD-SD on d chains. The error can rise at a step, so the best iterate is kept."""

    iterations: int = setting(20, "Updates of F after the start Π[target]", least=0, most=100_000)

    batched = True

    def decompose(self, target: Array, array: AntennaArray, rf_chains: int) -> tuple[Array, Array]:
        # With one stream the start is already optimal (Lemma 3).
        mixers, errors = iterate(target, self.iterations if target.shape[-1] > 1 else 0)
        best = errors.argmin(axis=0)[None, ..., None, None]
        analog = project(target @ np.take_along_axis(mixers, best, axis=0)[0], array.antennas)
        return analog, least_squares(analog, target)


def iterate(target: Array, iterations: int) -> tuple[Array, Array]:
    """Every iterate of BCD-SD for a target T (..., antennas, d), the start included.

    Returns B_k (iterations + 1, ..., d, d), for which F_k = Π[T·B_k], and the error
    ‖T − F_k·G_k‖²_F (iterations + 1, ...) with the least-squares G_k.
    """
    *lanes, antennas, streams = target.shape
    energy = np.square(np.abs(target)).sum(axis=(-2, -1))
    mixers = [np.broadcast_to(np.eye(streams, dtype=complex), (*lanes, streams, streams))]
    errors = []
    for _ in range(iterations + 1):
        analog = project(target @ mixers[-1], antennas)
        overlap = adjoint(analog) @ target
        baseband = solve_gram(adjoint(analog) @ analog, overlap)  # (J2)
        errors.append(energy - (overlap.conj() * baseband).real.sum(axis=(-2, -1)))
        mixers.append(adjoint(solve_gram(baseband @ adjoint(baseband), baseband)))  # (J1)
    return np.stack(mixers[:-1]), np.stack(errors)
