"""The matrix sigma I + W* W that weighted ridge regression solves with."""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_blas_funcs, lapack

_BLOCK_ENTRIES = 2**19


def outer_sum(rows: np.ndarray, scales: np.ndarray, *, single: bool = False) -> np.ndarray:
    """The lower triangle of W* W for W = diag(scales) rows, as a C-ordered array."""
    m = rows.shape[1]
    K = np.zeros((m, m), np.float32 if single else np.float64)
    syrk = get_blas_funcs("syrk", (K,))
    used, step = np.flatnonzero(scales), max(256, _BLOCK_ENTRIES // m)
    for start in range(0, len(used), step):
        block = used[start : start + step]
        W = rows[block].astype(K.dtype, copy=False)
        W *= scales[block, None].astype(K.dtype)
        syrk(1.0, W.T, beta=1.0, c=K.T, overwrite_c=True)
    return K


def factorize(K: np.ndarray, sigma: float) -> tuple[np.ndarray, float]:
    """The Cholesky factor L of K + sigma I, and sigma, raised if rounding in K requires it."""
    sigma = max(sigma, float(np.finfo(K.dtype).eps * K.diagonal().max()), 1e-30)
    while np.isfinite(sigma):
        shifted = K.astype(np.float64)
        shifted[np.diag_indices(len(K))] += sigma
        U, failed = lapack.dpotrf(shifted.T, overwrite_a=True)
        if not failed:
            return U.T, sigma
        sigma *= 4
    raise FloatingPointError("The polynomials overflow at the samples. Lower the order.")
