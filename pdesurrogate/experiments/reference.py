"""Relative errors in L2(U; V), by a sparse grid and by random points.

They are returned squared and signed: a rule with negative weights can make a square negative.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..hilbert.inner import InnerProduct, row_blocks
from ..polynomials.basis import Basis

RULES = ("sparse_grid", "monte_carlo")
_BLOCK = 256  # points; their design matrix stays small, and its products are still fast


class Reference:
    """The true values `u` (M, K) at `points` (M, d), and the `weights` (2, M) of the `RULES`."""

    def __init__(
        self, points: np.ndarray, weights: np.ndarray, u: np.ndarray, inner: InnerProduct
    ) -> None:
        self.points, self.u, self.inner = points, u, inner
        self.weights = weights / (weights @ inner.squared_norms(u))[:, None]

    def squared_errors(self, approximation: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Of a function that maps points (n, d) to values (n, K). Shape (2,)."""
        return sum(
            self.weights[:, rows]
            @ self.inner.squared_norms(self.u[rows] - approximation(self.points[rows]))
            for rows in row_blocks(*self.u.shape)
        ) + np.zeros(len(RULES))


class ReducedReference:
    """A reference in the coordinates of orthonormal `modes` (r, K).

    What the modes miss is orthogonal to any polynomial in their span, so it adds the same amount
    to every squared error. After that the mesh plays no part.
    """

    def __init__(self, reference: Reference, modes: np.ndarray) -> None:
        u, inner = reference.u, reference.inner
        self._points, self._weights = reference.points, reference.weights
        self._coordinates = inner.products(u, modes)
        # A difference of squared norms would cancel, and hide every error below 1e-8.
        missed = [
            inner.squared_norms(u[rows] - self._coordinates[rows] @ modes)
            for rows in row_blocks(*u.shape)
        ]
        self._remainder = self._weights @ np.concatenate(missed)

    def squared_errors(self, basis: Basis, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        """Of n polynomials with coefficients (N, r), which share the work. Shape (n, 2)."""
        C = np.hstack(coefficients)
        used = C.any(axis=1)
        basis, C = Basis(basis.families, basis.indices[used]), C[used]
        errors = np.tile(self._remainder, (len(coefficients), 1))
        for first in range(0, len(self._points), _BLOCK):
            rows = slice(first, first + _BLOCK)
            truth = self._coordinates[rows, None]
            values = basis.values(self._points[rows]) @ C
            differences = values.reshape(len(truth), len(coefficients), -1) - truth
            errors += np.einsum("inr,inr->ni", differences, differences) @ self._weights[:, rows].T
        return errors
