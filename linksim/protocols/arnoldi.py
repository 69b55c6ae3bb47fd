"""The arithmetic of the Arnoldi iteration, for a node that gets A·q from echoes."""

import numpy as np

from linksim.linalg import RANK_TOLERANCE, Array, apply, apply_adjoint, norm, qr, reciprocal, unit


class Arnoldi:
    """Grows the orthonormal basis Q and the Hessenberg matrix T, one echo at a time."""

    def __init__(self, start: Array, iterations: int):
        """`start` is the unit-norm q₁, (..., antennas)."""
        *lanes, antennas = start.shape
        self.steps = 0
        self._rows = np.zeros((*lanes, iterations + 1, antennas), complex)
        self._rows[..., 0, :] = start
        self._hessenberg = np.zeros((*lanes, iterations + 1, iterations), complex)
        self._scale = np.zeros(lanes)

    @property
    def newest(self) -> Array:
        """q_l, the vector to echo next, (..., antennas)."""
        return self._rows[..., self.steps, :]

    @property
    def basis(self) -> Array:
        """Q_l, the vectors echoed so far, (..., antennas, l)."""
        return self._rows[..., : self.steps, :].mT

    def extend(self, echo: Array) -> Array:
        """SE-ARN steps 2 and 3 for p_l ≈ A·q_l. Returns the new column of T, (..., l + 1)."""
        self.steps += 1
        self._scale = np.maximum(self._scale, norm(echo))
        overlaps, residual = self._orthogonalise(echo)  # 2.a, 2.b
        size = norm(residual)  # 2.c
        spent = size <= RANK_TOLERANCE * self._scale
        following = residual * reciprocal(size)[..., None]  # 3.a
        if spent.any():
            # Breakdown. The peer cannot know of it, so go on in a new direction. A shift of the
            # random q₁ is as good as a new draw, and leaves the other lanes' randomness alone.
            fresh = np.roll(self._rows[..., 0, :], self.steps, axis=-1)
            following = np.where(spent[..., None], unit(self._orthogonalise(fresh)[1]), following)
        self._rows[..., self.steps, :] = following
        column = self._hessenberg[..., : self.steps + 1, self.steps - 1]
        column[..., :-1], column[..., -1] = overlaps, size * ~spent
        return column

    def ritz(self, count: int) -> tuple[Array, Array]:
        """The largest eigenvalues of T_l (..., count), and qr(Q_l·Θ) (..., antennas, count)."""
        values, vectors = np.linalg.eig(self._hessenberg[..., : self.steps, : self.steps])
        largest = np.argsort(-np.abs(values), axis=-1, kind="stable")[..., :count]
        # Q is orthonormal, so the QR step can be done on the short vectors.
        short, _ = qr(np.take_along_axis(vectors, largest[..., None, :], axis=-1))
        return np.take_along_axis(values, largest, axis=-1), self.basis @ short

    def _orthogonalise(self, vector: Array) -> tuple[Array, Array]:
        basis = self.basis
        overlaps = apply_adjoint(basis, vector)
        residual = vector - apply(basis, overlaps)
        # Where nearly all of the vector cancels, rounding leaves the rest askew: do it again.
        askew = norm(residual) < 1e-3 * norm(vector)
        if askew.any():
            correction = apply_adjoint(basis, residual) * askew[..., None]
            overlaps, residual = overlaps + correction, residual - apply(basis, correction)
        return overlaps, residual
