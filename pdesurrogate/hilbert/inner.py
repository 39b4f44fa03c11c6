"""The inner product <u, v> = v* G u, from whatever object stands for the Gram matrix G."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import InputError

_BLOCK_ENTRIES = 2**19
_INDEFINITE = (
    "The Gram matrix is indefinite: it gives some vectors a negative squared norm. "
    "Pass the matrix of an inner product, such as a mass or stiffness matrix."
)


class InnerProduct:
    """A Gram matrix of shape (size, size), of which only the action is used.

    Parameters
    ----------
    gram : PETSc Mat, SciPy sparse matrix, array, LinearOperator or None
        None is the identity. Under MPI each rank passes the whole matrix.
    """

    def __init__(self, gram: Any, size: int) -> None:
        self.size = size
        self.euclidean = gram is None
        self._times = (lambda columns: columns) if gram is None else _action(gram, size)

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """G u for each row u of an (n, K) array."""
        return np.asarray(self._times(rows.T)).T if len(rows) else rows

    def squared_norms(self, rows: np.ndarray) -> np.ndarray:
        """u* G u for each row u, of shape (n,)."""
        squares = np.empty(len(rows))
        for block in row_blocks(*rows.shape):
            squares[block] = np.einsum("ik,ik->i", rows[block].conj(), self.apply(rows[block])).real
        return squares

    def products(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """<rows_i, others_j>, of shape (n, p). G is applied to `others` only."""
        blocks = [rows @ self.apply(others[block]).conj().T for block in row_blocks(*others.shape)]
        return np.hstack(blocks) if blocks else np.zeros((len(rows), 0))

    def row_sizes(self) -> np.ndarray:
        """Roughly the length of each row of G, which sets the rounding error of u* G u."""
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (4, self.size))
        return np.abs(self.apply(probes)).mean(axis=0)

    def check(self) -> bool:
        """Refuse a matrix that is not Hermitian or has a negative direction. Is it complex?

        Lanczos steps find a negative eigenvalue unless it is tiny beside the largest. The
        reduction checks the span of the snapshots, which is all that a fit depends on.
        """
        if self.euclidean:
            return False
        vectors = np.random.default_rng(0).standard_normal((1, self.size))
        vectors /= np.linalg.norm(vectors)
        images = self.apply(vectors)
        if not np.isfinite(images).all():
            raise InputError("The Gram matrix holds NaN or infinity. Check its assembly.")
        for _ in range(min(self.size, 20) - 1):
            fresh = images[-1]
            for _ in range(2):
                fresh = fresh - (vectors.conj() @ fresh) @ vectors
            if np.linalg.norm(fresh) <= 1e-10 * np.linalg.norm(images[-1]):
                break
            vectors = np.vstack([vectors, fresh / np.linalg.norm(fresh)])
            images = np.vstack([images, self.apply(vectors[-1:])])
        small = vectors.conj() @ images.T
        if np.abs(small - small.conj().T).max() > 1e-7 * np.abs(small).max():
            raise InputError(
                "The Gram matrix is not symmetric (Hermitian). Pass the matrix of an inner "
                "product, with both triangles stored and no rows zeroed for boundary conditions."
            )
        require_semidefinite(np.linalg.eigvalsh(small))
        return np.iscomplexobj(images)


def require_semidefinite(squares: np.ndarray, scale: float = 0.0) -> None:
    """Refuse squared norms that are more negative than rounding at their `scale` explains."""
    if squares.min(initial=0) < -1e-9 * max(scale, squares.max(initial=0)):
        raise InputError(_INDEFINITE)


def row_blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices of an array's rows, each small enough for a copy not to matter."""
    step = max(8, _BLOCK_ENTRIES // max(width, 1))
    return (slice(start, start + step) for start in range(0, rows, step))


def _action(gram: Any, size: int) -> Callable[[np.ndarray], np.ndarray]:
    petsc = hasattr(gram, "getValuesCSR")
    if not petsc and not scipy.sparse.issparse(gram) and not hasattr(gram, "matmat"):
        gram = np.asarray(gram)
        if gram.dtype.kind not in "biufc":
            raise InputError(
                "gram must be a PETSc Mat, a SciPy sparse matrix, an array or a LinearOperator."
            )
    shape = tuple(gram.getSize() if petsc else gram.shape)
    if shape != (size, size):
        raise InputError(
            f"The Gram matrix has shape {shape}, but a snapshot has {size} values. "
            f"Pass a ({size}, {size}) matrix, and u with one snapshot in each row."
        )
    if petsc:
        return _petsc_action(gram)
    matrix = gram.tocsr() if scipy.sparse.issparse(gram) else gram
    return lambda columns: matrix @ columns


def _petsc_action(gram: Any) -> Callable[[np.ndarray], np.ndarray]:
    if gram.getComm().getSize() > 1:
        raise InputError(
            "The Gram matrix is spread over several ranks. The ranks share out the samples, "
            "not the mesh: assemble it on a mesh made with MPI.COMM_SELF."
        )
    if not gram.isAssembled():
        raise InputError("The Gram matrix is not assembled. Call its assemble() first.")
    if gram.getType() == "seqaij":  # SciPy multiplies many vectors in one call
        starts, columns, values = gram.getValuesCSR()
        matrix = scipy.sparse.csr_array((values, columns, starts), shape=gram.getSize())
        return lambda block: matrix @ block
    source, target = gram.createVecs()

    def times(vector: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vector) and not np.iscomplexobj(source.array_r):
            return times(vector.real) + 1j * times(vector.imag)
        source.array[:] = vector
        gram.mult(source, target)
        return np.array(target.array_r)

    return lambda block: np.column_stack([times(column) for column in block.T])
