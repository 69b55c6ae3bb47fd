"""Sweeps and beams for coarse phase shifters. A node knows its own, and corrects in baseband."""

from functools import lru_cache

import numpy as np

from linksim.beams.vectors import project
from linksim.linalg import Array, adjoint, apply, least_squares
from linksim.link.resolution import quantise_phases
from linksim.link.wiring import Wiring

_RIDGE = 0.02  # so that a direction that the sweep hardly hears does not bring in noise


@lru_cache(maxsize=8)
def sweep(wiring: Wiring, bits: int) -> tuple[list[Array], Array]:
    """The combiner of each slot, and the matrix that turns their samples into the antennas' signal.

    With one bit, DFT columns k and −k would be the same. Turned by 45°, they differ.
    """
    turned = (block.matrix * np.exp(0.25j * np.pi) for block in wiring.sweep().blocks)
    combiners = [quantise_phases(it, bits) for it in turned]
    columns = np.hstack(combiners)
    gram = adjoint(columns) @ columns + _RIDGE * np.eye(wiring.antennas)
    return combiners, np.linalg.solve(gram.T, columns.T) * (1 + _RIDGE)


def fit(wiring: Wiring, bits: int, beams: Array, chains: int) -> tuple[Array, Array]:
    """F (..., antennas, chains) and s with F·s near the beams. Each chain mends what is left."""
    if wiring.subarrays > 1:
        analog = quantise_phases(wiring.fit(beams)[0], bits)
        return analog, least_squares(analog, beams[..., None])[..., 0]
    analog, rest = np.zeros((*beams.shape, 0)), beams
    for _ in range(chains):
        column = quantise_phases(project(most_real(rest), wiring.antennas), bits)
        analog = np.concatenate([analog, column[..., None]], axis=-1)
        weights = least_squares(analog, beams[..., None])[..., 0]
        rest = beams - apply(analog, weights)
    return analog, weights


def most_real(beams: Array) -> Array:
    """Each beam in the phase that makes it most nearly real, which is all that one bit can give."""
    return np.asarray(beams * np.exp(-0.5j * np.angle(np.square(beams).sum(-1, keepdims=True))))
