"""The paper's Algorithms 2 and 5 as printed, on the full N x K arrays.

This is the tests' oracle and the benchmarks' baseline. It shares no code with the solvers.
"""

from math import ceil, e

import numpy as np
from scipy.sparse.linalg import svds


def row_norms(C, G):
    return np.sqrt(np.maximum(np.einsum("ik,ki->i", C.conj(), G @ C.T).real, 0))


def norm(C, G):
    return np.linalg.norm(row_norms(C, G))


def objective(A, B, w, G, lam, C):
    return lam * w @ row_norms(C, G) + norm(A @ C - B, G)


def primal_dual(A, B, w, G, lam, tau, sigma, T, C, record=None):
    Xi, mean = np.zeros_like(B), np.zeros_like(C)
    for n in range(T):
        P = C - tau * (A.T @ Xi)
        lengths = row_norms(P, G)
        C_next = P * (np.maximum(lengths - tau * lam * w, 0) / np.maximum(lengths, 1e-300))[:, None]
        Q = Xi + sigma * (A @ (2 * C_next - C)) - sigma * B
        Xi = Q / max(1, norm(Q, G))
        C = C_next
        mean = n / (n + 1) * mean + C / (n + 1)
        if record:
            record(C, mean)
    return mean


def restarted(A, B, w, G, lam, zeta, restarts=100):
    """With the practical settings and the stopping rule. Returns C and the iterations used."""
    norm_A = svds(A, k=1, return_singular_vectors=False, rng=0)[0]
    r = 1 / e
    T = ceil(2 * norm_A / r)
    s = T / (2 * norm_A)
    C, epsilon = np.zeros((A.shape[1], B.shape[1]), B.dtype), norm(B, G)
    for done in range(1, restarts + 1):  # noqa: B007
        epsilon = r * (epsilon + zeta)
        a = s * epsilon
        previous, C = C, a * primal_dual(A, B / a, w, G, lam, 1 / norm_A, 1 / norm_A, T, C / a)
        if norm(C - previous, G) <= 5 * zeta:
            break
    return C, done * T
