"""Orthogonal matching pursuit over array responses (El Ayach et al.)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from linksim.arrays import AntennaArray
from linksim.beams.decomposer import Decomposer
from linksim.linalg import Array, first_largest, least_squares, norm, power, reciprocal
from linksim.settings import setting

Grid = Literal["angle", "frequency"]


@dataclass(frozen=True)
class OMP(Decomposer):
    """Pick r steering vectors greedily, and fit G by least squares."""

    atoms: int = setting(256, "Steering vectors in the dictionary", least=1, most=16_384)
    grid: Grid = setting("angle", "Atoms are uniform in angle, or in phase step per element")
    unit_columns: bool = setting(False, "Scale each column of F·G to unit norm, as ACE does")

    batched = True

    def decompose(self, target: Array, array: AntennaArray, rf_chains: int) -> tuple[Array, Array]:
        atoms = dictionary(array, self.atoms, self.grid)
        picked, baseband = pursue(target, atoms, rf_chains, unit_columns=self.unit_columns)
        return atoms[picked].mT, baseband


@lru_cache(maxsize=8)
def dictionary(array: AntennaArray, atoms: int, grid: Grid) -> Array:
    """Unit-norm responses as rows, (atoms, antennas).

    A planar array gets a product grid of about that size, as dense per element on both axes.
    """
    vertical = (
        max(1, round(array.rows * math.sqrt(atoms / array.antennas))) if array.rows > 1 else 1
    )
    across, up = np.meshgrid(
        *(np.arange(count) / count for count in (math.ceil(atoms / vertical), vertical))
    )
    if grid == "frequency":
        responses = array.phase_ramp(2 * np.pi * across, 2 * np.pi * up)
    else:
        responses = array.response(np.pi * (across - 0.5), np.pi * (up - 0.5) * (vertical > 1))
    rows: Array = responses.reshape(-1, array.antennas) / np.sqrt(array.antennas)
    rows.flags.writeable = False
    return rows


def pursue(target: Array, atoms: Array, count: int, *, unit_columns: bool) -> tuple[Array, Array]:
    """Atom numbers (..., count) and their weights G (..., count, d) for a target (..., n, d).

    Once the residual is numerically zero, further picks get no weight.
    """
    count = min(count, len(atoms))
    lanes = target.shape[:-2]
    picked = np.zeros((*lanes, count), int)
    useful = np.zeros((*lanes, count), bool)
    basis = np.zeros((*lanes, count, target.shape[-2]), complex)
    residual = np.array(target.mT, dtype=complex)
    floor = 1e-20 * power(residual).sum(axis=-1)
    correlator = atoms.conj().T
    for step in range(count):
        scores = np.square(np.abs(residual @ correlator)).sum(axis=-2)
        picked[..., step] = first_largest(scores)
        useful[..., step] = scores.max(axis=-1) > floor
        fresh, earlier = atoms[picked[..., step]], basis[..., :step, :]
        for _ in range(2 if step else 0):
            fresh = fresh - np.matvec(earlier.mT, np.vecdot(earlier, fresh[..., None, :]))
        basis[..., step, :] = fresh * (reciprocal(norm(fresh)) * useful[..., step])[..., None]
        newest = basis[..., step, None, :]
        residual -= np.vecdot(newest, residual)[..., None] * newest
    analog = (atoms[picked] * useful[..., None]).mT
    baseband = least_squares(analog, target)
    if unit_columns:
        baseband = baseband * reciprocal(norm((analog @ baseband).mT))[..., None, :]
    return picked, baseband
