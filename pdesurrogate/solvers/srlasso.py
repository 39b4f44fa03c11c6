"""The fastest way to the SR-LASSO minimum: choose an algorithm, and stop it on a certificate."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from .first_order import first_order
from .interior_point import interior_point
from .problem import Observer, Progress, Result, SquareRootLasso
from .reweighting import reweighting

_LARGEST_SYSTEM = 4000  # beyond it, a Cholesky factorization costs more than the steps it saves
_LARGEST_NEWTON_SYSTEM = 6000
_THINNED_ROWS = 1000
_STEPS = 500
_PATIENCE = 40

# Given the coefficients, their last change and the duality gap: would more work be wasted?
Enough = Callable[[np.ndarray, float, float], bool]


def srlasso(
    problem: SquareRootLasso,
    *,
    tol: float = 0.0,
    enough: Enough | None = None,
    start: Result | None = None,
    iterations: int | None = None,
    single: bool = True,
    observer: Observer | None = None,
) -> Result:
    """Iterate until the relative duality gap is at most `tol`, or `enough` says so. Collective.

    `start` is the solution of a nearby problem with the same terms. Without `single`, no step
    uses single precision.
    """
    C = np.zeros((problem.A.shape[1], problem.B.shape[1]))
    if problem.norm(problem.B) == 0:
        return Result(C, "converged", 0, problem.tail, problem.tail)
    best: Progress | None = None
    status, improved, smallest = "iteration limit", 0, np.inf
    steps = islice(
        _steps(problem, start, single, 20 if enough is None else 60), iterations or _STEPS
    )
    for n, step in enumerate(steps, start=1):
        change, C = float(np.linalg.norm(step.coefficients - C)), step.coefficients
        if observer is not None:
            observer(n, C, C)
        if enough is None:
            step = Progress(C, problem.objective(C), step.lower_bound)
        if best is None or enough is not None or step.objective < best.objective:
            best = step
        best = Progress(best.coefficients, best.objective, step.lower_bound)
        measure = best.gap if enough is None else best.gap * change
        if measure < 0.99 * smallest:
            improved, smallest = n, measure
        done = best.gap <= tol if enough is None else enough(C, change, step.gap)
        done, stalled = problem.team.broadcast((done, n - improved > _PATIENCE))
        if done or stalled:
            status = "converged" if done else "stalled"
            break
    assert best is not None
    objective = problem.objective(best.coefficients)
    return Result(best.coefficients, status, n, objective, best.lower_bound)


def _from_few_rows(problem: SquareRootLasso, m: int) -> np.ndarray:
    """A rough solution from a thinned problem, which saves the slow first half of the steps."""
    (rows, _), stride = problem.team.offset(len(problem.B)), m // _THINNED_ROWS
    kept = slice(-rows.start % stride, None, stride)
    # Scaling the penalties down is scaling the rows up, and lambda grows as the rows get fewer:
    # the two cancel.
    A = np.asfortranarray(problem.A[kept])
    thinned = SquareRootLasso(A, problem.B[kept], problem.penalties, problem.team)
    return srlasso(thinned, enough=lambda _, __, gap: gap <= 0.3, iterations=30).coefficients


def _steps(
    problem: SquareRootLasso, start: Result | None, single: bool, newton_after: int
) -> Iterator[Progress]:
    _, m = problem.team.offset(len(problem.B))
    if min(m, problem.A.shape[1] + problem.B.shape[1]) > _LARGEST_SYSTEM:
        C = _from_few_rows(problem, m) if start is None else start.coefficients
        yield from first_order(problem, C)
    for n, step in enumerate(reweighting(problem, start, single)):
        yield step
        terms = np.count_nonzero(step.coefficients.any(axis=1))
        # Newton's method needs the terms that matter, and pays off later the more there are.
        ready = n >= newton_after + terms // 100 and terms <= _LARGEST_NEWTON_SYSTEM
        if problem.team.broadcast(ready):
            yield from interior_point(problem, step)
