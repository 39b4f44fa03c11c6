"""`method="auto"`: learn under a smooth and a sparse prior, and let held-out samples decide."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from math import ceil

import numpy as np

from ..polynomials.index_sets import distinct
from .adaptive import Learnt, learn, smooth_prior, sparse_prior
from .lasso import rough_lasso
from .samples import Fitted, Samples

# A few held-out samples flatter the sparse prior by luck more often, so it has to win clearly.
_HANDICAPS = {"smooth": 1.0, "sparse": 1.2}
_HELD_OUT = 40  # samples in all, if five folds give that many
_MOST_TRIAL_SAMPLES = 1200  # the law needs no more, and a round costs their number cubed
_ROUNDS = 25
_PROBES = 4000
_TAILS = (
    "The surrogate is uncertain far out in the tails of the parameters, where there is no sample. "
    "Its predictions and quantiles hold, but the variance and the Sobol indices integrate over "
    "those tails and may be off. Truncate the distributions, or sample the surrogate instead."
)


@dataclass(frozen=True)
class _Trial:
    """A polynomial learnt without some samples, and how it did on those.

    Attributes
    ----------
    misses : (held out, r) array
    expected : (held out,) array
        The size of each miss that the posterior expected.
    """

    learnt: Learnt
    misses: np.ndarray
    expected: np.ndarray


def fit_auto(shared: Samples, order: int | None) -> Fitted:
    """Collective. The reduced samples are small, so each rank takes whole trials."""
    team, samples, m = shared.team, shared.gathered(), shared.count
    size = min(ceil(m / 8), 200)
    folds = range(0, min(m, _HELD_OUT, 5 * size), size)
    done = team.map(
        lambda task: _trial(*samples.split(task[0], task[0] + size), task[1], order),
        list(product(folds, _HANDICAPS)),
    )
    trials = {kind: done[n :: len(_HANDICAPS)] for n, kind in enumerate(_HANDICAPS)}
    misses = {kind: _rms(np.vstack([t.misses for t in trials[kind]])) for kind in trials}

    kinds, rounds = list(trials), _ROUNDS
    if m - size > _MOST_TRIAL_SAMPLES:  # a fit to all samples is costly now, and the choice clear
        kinds = [min(kinds, key=lambda kind: _HANDICAPS[kind] * misses[kind])]
        rounds = 2 if m < 4000 else 1
    finals = team.map(lambda k: learn(samples, trials[k][0].learnt.prior, order, rounds), kinds)
    probes = samples.probes(_PROBES)
    errors = [
        _errors(samples, probes, final, trials[kind])
        for kind, final in zip(kinds, finals, strict=True)
    ]
    scores = [
        _HANDICAPS[k] * np.sqrt(misses[k] * _rms(e)) for k, e in zip(kinds, errors, strict=True)
    ]
    shares = team.broadcast(_shares(np.array(scores)))

    chosen = np.flatnonzero(shares)
    joined = np.vstack([finals[n].prior.indices for n in chosen])
    rows, place = distinct(joined)
    C = np.zeros((len(rows), samples.values.shape[1]))
    np.add.at(C, place, np.vstack([shares[n] * finals[n].coefficients for n in chosen]))
    error = np.tensordot(shares, errors, axes=1)
    mix = " + ".join(f"{shares[n]:.0%} {kinds[n]}" for n in chosen)
    info = {
        "choice": f"{len(rows)} adapted terms up to degree {joined.sum(axis=1).max()}, {mix}",
        "status": "completed",
    }
    held_out = len(error), min(misses.values())
    everywhere = sum(shares[n] * np.linalg.norm(finals[n].draws) for n in chosen)
    warning = _TAILS if everywhere > max(0.15 * samples.spread(), 5 * _rms(error)) else None
    return Fitted(joined[rows], C, error / np.sqrt(len(error)), held_out, info, warning)


def _trial(train: Samples, held: Samples, kind: str, order: int | None) -> _Trial:
    train = train.head(_MOST_TRIAL_SAMPLES)
    if kind == "smooth":
        prior = smooth_prior(train.count, len(train.parameters), order)
    else:
        prior = sparse_prior(train, *rough_lasso(train, order), order)
    learnt = learn(train, prior, order, _ROUNDS)
    A = held.basis(learnt.prior.indices).values(held.z)
    misses = A @ learnt.coefficients - held.values
    return _Trial(learnt, misses, learnt.expected_errors(held, held.z))


def _errors(
    samples: Samples, probes: np.ndarray, final: Learnt, trials: list[_Trial]
) -> np.ndarray:
    """Rows (held out, r) that resemble the errors of `final` at random points.

    The posterior knows where the error is large, corners with no sample included, and how much
    the last samples help. The held-out samples say by what factor to believe it. They are few,
    so the factor is drawn a little towards one.
    """
    ratios = np.vstack([trial.misses / trial.expected[:, None] for trial in trials])
    after = _rms(final.expected_errors(samples, probes))
    before = [_rms(trial.learnt.expected_errors(samples, probes)) for trial in trials]
    doubt = min(0.3, 10 / len(ratios))
    return ratios / _rms(ratios) ** doubt * min(after, np.exp(np.mean(np.log(before))))


def _shares(scores: np.ndarray) -> np.ndarray:
    """How much of each polynomial to take. A mix is safer than a choice between near equals."""
    weights = (scores.min() / scores) ** 6
    weights[weights < 0.1] = 0
    return weights / weights.sum()


def _rms(rows: np.ndarray) -> float:
    return max(float(np.linalg.norm(rows) / np.sqrt(len(rows))), 1e-100)
