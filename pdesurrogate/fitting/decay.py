"""A law for how the coefficients' expected squared size decays with their multi-index.

Its logarithm is linear in features of the multi-index. A few dozen numbers, learnt from the terms
that the samples determine, then predict the size of the thousands that they do not.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln

# How firmly the slope of each shared feature is held near zero, in the order of `_features`.
_SHARED_STIFFNESS = np.array([1e-6, 0.01, 0.1, 1.0, 0.1, 0.1, 1.0, 1.0, 0.3, 0.3, 1.0])
_SHARED = len(_SHARED_STIFFNESS)
_MANY_PARAMETERS = 128


def _features(indices: np.ndarray) -> np.ndarray:
    d = indices.shape[1]
    degrees = np.arange(indices.max(initial=0) + 1.0)
    total, odd, logs = indices.sum(axis=1), indices & 1, np.log1p(degrees)[indices]
    shared = [
        np.ones(len(indices)),
        total,  # geometric decay, as of an analytic function
        np.count_nonzero(indices, axis=1),  # the order of the interaction
        gammaln(total + 1) - gammaln(degrees + 1)[indices].sum(axis=1),  # of a function of a sum
        np.log(np.maximum(total, 1)),  # algebraic decay, as of a function with a kink
        logs.sum(axis=1),
        odd.sum(axis=1),  # symmetry
        total % 2,
        logs @ np.log1p(np.arange(d)),  # later parameters matter less, as in an expanded field
        logs @ (np.arange(d) / d) ** 2,
        gammaln(total + 1),  # faster than geometric decay, as of an entire function
    ]
    own = [logs, indices, odd] if d <= _MANY_PARAMETERS else [logs]
    return np.column_stack([*shared, *own])


@dataclass(frozen=True)
class Decay:
    """The law's `slopes`, and the `stiffness` of the Gaussian prior on each."""

    slopes: np.ndarray
    stiffness: np.ndarray

    @classmethod
    def isotropic(cls, indices: np.ndarray) -> Decay:
        """prod(nu_k + 1)^-4, scaled so that the terms after the first add up to one."""
        F = _features(indices)
        slopes = np.zeros(F.shape[1])
        slopes[5] = -4
        slopes[0] = -np.log(np.exp(F[1:] @ slopes).sum())
        return cls(slopes, np.append(_SHARED_STIFFNESS, np.ones(len(slopes) - _SHARED)))

    def __call__(self, indices: np.ndarray) -> np.ndarray:
        """The expected squared size of each term, as a share of the variance."""
        return np.exp(np.clip(_features(indices) @ self.slopes, -200, 0))

    def refined(
        self,
        indices: np.ndarray,
        expected: np.ndarray,
        squares: np.ndarray,
        leverages: np.ndarray,
        trust: float,
    ) -> Decay:
        """The law that better explains the `squares` of coefficients found with `expected`.

        A term's variance scatters about the law with `trust` degrees of freedom, and the samples
        add as many as its leverage. That gives a convex loss with heavy tails.
        """
        F, h, before = _features(indices), leverages, np.log(expected)
        observed = np.log(squares / trust + 1e-300)
        # Left alone, the law turns upward beyond the terms that the samples see. So it must
        # fall from nu to 3 nu, which has the same parity, at least as 1 / degree does.
        outward = _features(3 * indices) - F

        def excesses(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            law = F @ slopes
            # The likelihood is blind to terms of tiny leverage, so a steep rise is charged for.
            rise = np.clip(law - before - 2, 0, 200)
            return law, rise, np.maximum(outward @ slopes + np.log(3), 0)

        def loss(slopes: np.ndarray) -> float:
            law, rise, upturn = excesses(slopes)
            terms = (h + trust) * np.logaddexp(observed, law) - trust * law
            terms += h * (np.expm1(rise) - rise) + upturn**2 / 2
            return terms.sum() + self.stiffness @ slopes**2 / 2

        slopes = self.slopes
        for _ in range(10):
            law, rise, upturn = excesses(slopes)
            p = expit(law - observed)
            gradient = F.T @ ((h + trust) * p - trust + h * np.expm1(rise)) + outward.T @ upturn
            H = self._hessian(F, (h + trust) * p * (1 - p) + h * np.exp(rise) * (rise > 0))
            H += outward[upturn > 0].T @ outward[upturn > 0]
            step = np.linalg.solve(H, gradient + self.stiffness * slopes)
            current = loss(slopes)
            trials = (slopes - step / 2**halvings for halvings in range(30))
            slopes = next((trial for trial in trials if loss(trial) <= current), slopes)
            if current - loss(slopes) < 0.1:
                break

        # Let the parameters' own slopes differ as much as the samples show that they do.
        known = (
            1 - self.stiffness * np.linalg.inv(self._hessian(F, h * trust / (h + trust))).diagonal()
        )
        d = indices.shape[1]
        count, size = (x[_SHARED:].reshape(-1, d).sum(axis=1) + 1 for x in (known, slopes**2))
        own = np.repeat(np.clip(2 * count / size, 0.01, 100), d)
        stiffness = np.append(_SHARED_STIFFNESS, own)
        # Heavy tails: an exact symmetry needs a slope that runs off to minus infinity.
        return Decay(slopes, stiffness / (1 + stiffness * slopes**2 / 8))

    def _hessian(self, F: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        scaled = F * np.sqrt(curvature)[:, None]
        H = scaled.T @ scaled
        return H + np.diag(self.stiffness + 1e-12 * H.diagonal())
