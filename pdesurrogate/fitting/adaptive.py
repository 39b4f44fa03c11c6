"""Learn which terms matter, and how much, together with their coefficients.

Each round solves a ridge regression in which every term has its own prior variance, refits the
`Decay` law to the result, and swaps the least promising terms for neighbours of the best.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..hilbert.inner import row_blocks
from ..polynomials.index_sets import distinct, hyperbolic_cross, largest_order
from ..solvers.posterior import posterior
from ..solvers.problem import row_norms
from .decay import Decay
from .samples import Samples

_MOST_TERMS = 8000
_ROUNDING = 1e-30  # of a squared value
_DRAWS = 32


@dataclass(frozen=True)
class Prior:
    """Beliefs about values of unit variance. The first term is the constant.

    Attributes
    ----------
    expected : (N,) array
        The variance that the law gives each term.
    variances : (N,) array
        The same, drawn towards the coefficient that the samples show.
    trust : float
        How many observations the law counts for. Near 1, a term can break away: a sparse prior.
    """

    indices: np.ndarray
    expected: np.ndarray
    variances: np.ndarray
    noise: float
    decay: Decay
    trust: float


@dataclass(frozen=True)
class Learnt:
    """A polynomial, the prior that gave it, and how far off it is if that prior is right.

    Attributes
    ----------
    draws : (N, p) array
        draws draws* is the covariance of the coefficients.
    noise : float
        The standard deviation of what no term explains.
    """

    prior: Prior
    coefficients: np.ndarray
    draws: np.ndarray
    noise: float

    def expected_errors(self, samples: Samples, z: np.ndarray) -> np.ndarray:
        """The root mean square error at each of the points z (n, d)."""
        basis = samples.basis(self.prior.indices)
        blocks = (basis.values(z[rows]) @ self.draws for rows in row_blocks(len(z), len(basis)))
        return np.hypot(np.concatenate([row_norms(block) for block in blocks]), self.noise)


def smooth_prior(m: int, d: int, order: int | None) -> Prior:
    """A start that knows only that low degrees matter more."""
    first_order = min(max(3, largest_order(2 * _budget(m, d), d)), 30, order or 30)
    indices = hyperbolic_cross(first_order, d)
    decay = Decay.isotropic(indices)
    return Prior(indices, decay(indices), decay(indices), 1e-2, decay, trust=20.0)


def sparse_prior(samples: Samples, indices: np.ndarray, C: np.ndarray, order: int | None) -> Prior:
    """A start that expects the largest terms of the polynomial (indices, C) to stand out."""
    smooth = smooth_prior(samples.count, indices.shape[1], order)
    squares = (row_norms(C) / _scale(samples)) ** 2
    largest = np.argsort(-squares, kind="stable")[: samples.count // 2 + 1]
    joined = np.vstack([smooth.indices, indices[largest]])
    rows, place = distinct(joined)
    cutoff = max(squares[largest[-1]], 1e-12)
    expected = smooth.decay(joined[rows]) * min(1.0, samples.count * cutoff)
    variances = expected.copy()
    variances[place[len(smooth.indices) :]] += squares[largest]
    return Prior(joined[rows], expected, variances, cutoff, smooth.decay, trust=1.0)


def learn(samples: Samples, prior: Prior, order: int | None, rounds: int) -> Learnt:
    """Improve `prior` for at most `rounds` rounds, on samples that one rank holds."""
    mean, scale = samples.values.mean(axis=0), _scale(samples)
    B = (samples.values - mean) / scale
    surprise, calm = np.inf, 0
    for n in range(rounds + 1):
        last = n == rounds or calm == 2
        A = samples.basis(prior.indices).values(samples.z)
        found = posterior(A, B, np.append(1.0, prior.variances[1:]), prior.noise, _DRAWS * last)
        del A  # before the next one is made
        if last:
            break
        calm = calm + 1 if abs(surprise - found.surprise) < 0.5 + 0.01 * len(B) else 0
        surprise = found.surprise

        indices, h, squares = prior.indices, found.leverages, row_norms(found.coefficients) ** 2
        decay = prior.decay.refined(
            indices[1:], prior.expected[1:], squares[1:], h[1:], prior.trust
        )
        expected = decay(indices)
        variances = (squares + prior.trust * expected) / (h + prior.trust)
        noise = max(found.noise, 1e-4 * prior.noise, _ROUNDING)
        prior = Prior(indices, expected, variances, noise, decay, prior.trust)
        prior = _exchange_terms(prior, len(B), order)
    C = scale * found.coefficients
    C[0] += mean
    return Learnt(prior, C, scale * found.draws / np.sqrt(_DRAWS), scale * np.sqrt(prior.noise))


def _scale(samples: Samples) -> float:
    return max(samples.spread(), 1e-16)


def _budget(m: int, d: int) -> int:
    return max(min(4 * m, _MOST_TERMS), 300, 3 * d)


def _exchange_terms(prior: Prior, m: int, order: int | None) -> Prior:
    """Keep the terms of largest variance among the present ones and their neighbours."""
    N, d = prior.indices.shape
    budget = _budget(m, d)
    variances = np.append(np.inf, prior.variances[1:])

    # Steps of two pass over the terms that a symmetry removes; longer ones speed up the growth
    # in few dimensions.
    lengths = (1, 2) if d > 2 else (1, 2, 4, 8)
    steps = np.vstack([length * np.eye(d, dtype=np.int32) for length in lengths])
    parents = np.argsort(-variances, kind="stable")[: budget // 2]
    promise = np.minimum(variances[parents], 1.0)[:, None] * prior.decay(steps)
    best = np.argsort(-promise.ravel(), kind="stable")[: 8 * budget]
    parent, step = parents[best // len(steps)], best % len(steps)
    children = prior.indices[parent] + steps[step]
    rows = distinct(np.vstack([prior.indices, children]))[0][N:] - N
    if order is not None:
        rows = rows[np.prod(children[rows] + 1.0, axis=1) <= order]

    # The law has not been tested out there, so a newcomer starts no higher than its parent.
    entering = np.minimum(prior.decay(children[rows]), variances[parent[rows]])
    variances = np.append(variances, entering)
    keep = np.argsort(-variances, kind="stable")[:budget]
    keep = keep[: max(np.count_nonzero(m * variances[keep] > 1e-4 * prior.noise), 1 + min(N, d))]
    return replace(
        prior,
        indices=np.vstack([prior.indices, children[rows]])[keep],
        expected=np.append(prior.expected, entering)[keep],
        variances=np.append(prior.variances, entering)[keep],
    )
