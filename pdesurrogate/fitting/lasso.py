"""The three methods that solve the weighted SR-LASSO on a hyperbolic cross."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np

from ..errors import InputError
from ..polynomials.basis import Basis
from ..polynomials.families import CHEBYSHEV
from ..polynomials.index_sets import cross_size, hyperbolic_cross, largest_order
from ..solvers.primal_dual import primal_dual
from ..solvers.problem import Observer, Result, SquareRootLasso
from ..solvers.restarted import restarted
from ..solvers.srlasso import ROUGH, Goal, srlasso
from .checks import memory_share
from .samples import Fitted, Samples, Watcher

DEFAULT_ZETA = 1e-8


@dataclass(frozen=True)
class Settings:
    """The options of `fit` that these methods take. None asks for the default."""

    method: str
    order: int | None = None
    tol: float | None = None
    penalty: float | None = None
    preset: str = "practical"
    iterations: int | None = None
    inner_iterations: int | None = None
    ergodic: bool = True


def default_order(m: int, d: int) -> int:
    """The order of a cross with several times as many terms as samples."""
    return max(2, min(largest_order(int(np.clip(10 * m, 6000, 12_000)), d), 4 * m, 200))


def choose_cross(order: int | None, m: int, d: int, width: int, memory: float) -> int:
    """The order to use, if a rank's share of the work for it fits in `memory` bytes."""
    order = int(order or default_order(m, d))
    # The cross is counted, not built; beyond this order even counting would be slow.
    terms = cross_size(min(order, 10**5), d) * max(1, order // 10**5)
    needed = terms * (4 * d + 8 * width)
    if needed > memory:
        fitting = largest_order(int(min(memory / 2 / (4 * d + 8 * width), 10**6)), d)
        raise InputError(
            f"order={order} in {d} dimensions gives at least {terms:.3g} terms, which need "
            f"{needed / 1e9:.3g} GB of memory on each rank; there are {memory / 1e9:.3g} GB. "
            f"Use order={fitting} or less, leave it out, or run on more nodes."
        )
    return order


def practical_penalty(m: int) -> float:
    """The paper's lambda for its experiments."""
    return 1 / sqrt(25 * m)


def lasso_problem(samples: Samples, basis: Basis, penalty: float) -> SquareRootLasso:
    """The normalized problem for these samples and terms."""
    root = sqrt(samples.count)
    A = basis.values(samples.z, scale=1 / root)
    penalties = penalty * basis.weights()
    return SquareRootLasso(A, samples.values / root, penalties, samples.team, samples.tail)


def fit_lasso(samples: Samples, settings: Settings, watcher: Watcher | None = None) -> Fitted:
    """Collective."""
    team, m, (_, d), r = samples.team, samples.count, samples.z.shape, samples.values.shape[1]
    width = 3 * max(team.collect(len(samples.z))) + 6 * r
    order = choose_cross(settings.order, m, d, width, memory_share(team))
    basis = samples.basis(hyperbolic_cross(order, d))
    penalty = settings.penalty or practical_penalty(m)
    if settings.preset == "theoretical" and settings.penalty is None:
        penalty = sqrt(_polylog(m, d) / m) / 4

    # Leave-one-out on the chosen terms can be a hundred times too hopeful, so the error comes
    # from rough solutions that never saw the samples they are judged on.
    size = int(np.clip(m // 10, 1, 200))
    folds = range(0, min(m, 25), size)
    trials = [_trial(*samples.split(first, first + size), basis, penalty) for first in folds]
    error = sqrt(np.mean([np.vdot(misses, misses) for _, misses in trials]))

    def observe(n: int, last: np.ndarray, mean: np.ndarray) -> None:
        if watcher is not None:
            watcher(n, basis.indices, mean if settings.ergodic else last)

    observer = None if watcher is None else observe
    problem = lasso_problem(samples, basis, penalty)
    if settings.method == "srlasso":
        result = srlasso(
            problem,
            Goal(settings.tol) if settings.tol else Goal(0.2, lambda _: error / 10),
            start=trials[0][0],
            iterations=settings.iterations,
            observer=observer,
        )
    else:
        result = _paper_method(problem, basis, settings, observer)

    info = {
        "choice": f"{len(basis)} terms, the hyperbolic cross of order {order}",
        "order": order,
        "penalty": penalty,
        "status": result.status,
        "iterations": result.iterations,
        "objective": result.objective,
    }
    if result.lower_bound is not None:
        info["gap"] = max(0.0, float(1 - result.lower_bound / result.objective))
    errors, tested = _errors(result, trials), (min(m, len(folds) * size), error)
    return Fitted(
        basis.indices, result.coefficients, errors, tested, info, _warning(settings, info)
    )


def rough_lasso(samples: Samples, order: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The indices and coefficients of a solution just good enough to show the largest terms."""
    m, d = samples.z.shape
    basis = samples.basis(hyperbolic_cross(min(default_order(m, d), order or 10**9), d))
    problem = lasso_problem(samples, basis, practical_penalty(m))
    # Single precision would magnify the rounding that differs with the number of ranks.
    result = srlasso(problem, ROUGH, iterations=30, single=False)
    return basis.indices, result.coefficients


def _trial(
    train: Samples, held: Samples, basis: Basis, penalty: float
) -> tuple[Result, np.ndarray]:
    """A rough solution from `train`, and a square root of its error's second moment on `held`."""
    test = lasso_problem(held, basis, penalty)
    result = srlasso(
        lasso_problem(train, basis, penalty),
        Goal(0.4, lambda C: 0.3 * test.norm(test.A @ C - test.B)),
        iterations=60,
    )
    return result, held.team.triangle(test.A @ result.coefficients - test.B)


def _errors(result: Result, trials: list[tuple[Result, np.ndarray]]) -> np.ndarray:
    """Each trial's error on its held-out samples, together with its distance from `result`.

    That distance is exact, so it also sees the corners that hold no sample, and an iteration that
    stopped short.
    """
    parts = []
    for trial, misses in trials:
        distance = trial.coefficients - result.coefficients
        parts.append(np.vstack([misses, _square_root(distance.T @ distance)]))
    # A trial that lost the only sample in a corner says little about the fit that has it.
    limit = 5 * np.median([np.linalg.norm(part) for part in parts])
    parts = [part for part in parts if np.linalg.norm(part) <= limit]
    return np.vstack(parts) / sqrt(len(parts))


def _square_root(moment: np.ndarray) -> np.ndarray:
    """E with E* E = `moment`, accurate for small columns beside large ones."""
    scale = np.sqrt(moment.diagonal()) + 1e-150
    squares, directions = np.linalg.eigh(moment / scale / scale[:, None])
    return np.sqrt(np.maximum(squares, 0))[:, None] * directions.T * scale


def _polylog(m: int, d: int, failure: float = 0.5) -> float:
    """The paper's L(m, d, epsilon)."""
    return log(m) * (log(m) * min(log(m) + d, (1 + log(d)) * log(m)) - log(failure))


def _paper_method(
    problem: SquareRootLasso, basis: Basis, settings: Settings, observer: Observer | None
) -> Result:
    if settings.preset == "theoretical":
        chebyshev = all(family == CHEBYSHEV for family in basis.families)
        step = len(basis) ** -(log(3) / log(4) if chebyshev else 1.0)
    else:
        step = 1 / problem.spectral_norm()
    if settings.method == "primal-dual":
        return primal_dual(
            problem,
            step=step,
            iterations=settings.iterations or max(1000, ceil(2 / step)),
            ergodic=settings.ergodic,
            observer=observer,
        )
    return restarted(
        problem,
        step=step,
        zeta=settings.tol or DEFAULT_ZETA,
        iterations=settings.iterations,
        inner_iterations=settings.inner_iterations,
        ergodic=settings.ergodic,
        observer=observer,
    )


def _warning(settings: Settings, info: dict) -> str | None:
    if info["status"] in ("converged", "completed"):
        return None
    gap = f" at a duality gap of {info['gap']:.1e}" if "gap" in info else ""
    advice = "Loosen `tol`." if info["status"] == "stalled" else "Raise `iterations` or `tol`."
    return (
        f'method="{settings.method}" stopped after {info["iterations"]} iterations{gap} '
        f"({info['status']}), short of its tolerance. {advice}"
    )
