"""The paper's four test functions, with the settings of their figures."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Case:
    """A test function on [-1, 1]^d.

    Attributes
    ----------
    order : int
        Of the hyperbolic cross. The captions give one less, but this one has their N terms.
    samples, history_level : int
        m and the sparse grid's level, for the error against the iteration.
    stride : int
        That error is measured every so many iterations, and at each restart.
    sizes, quick_sizes : tuple of int
        The values of m for the error against m.
    zeta, level
        zeta' and the sparse grid's level, for the error against m.
    quick_iterations : int
        Enough for the restarted iteration to level off.
    delta : float
        The relative size of the snapshots' detail that is dropped, far below the errors.
    """

    name: str
    dimension: int
    order: int
    samples: int
    history_level: int
    stride: int
    sizes: tuple[int, ...]
    quick_sizes: tuple[int, ...]
    zeta: float
    level: int
    quick_iterations: int
    delta: float = 0.0

    @property
    def scalar(self) -> bool:
        """Whether it is a formula. The others are the built-in studies of the same name."""
        return self.name in FORMULAS


def f1(y: np.ndarray) -> np.ndarray:
    """Values (n,) at points (n, d)."""
    return np.exp(-y.mean(axis=1) / 2)


def f2(y: np.ndarray) -> np.ndarray:
    """Values (n,) at points (n, d)."""
    k = np.arange(1, y.shape[1] + 1)
    w = (-1.0) ** k / (k + 1)
    return np.exp(-2 * ((y - w) ** 2).mean(axis=1))


FORMULAS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"f1": f1, "f2": f2}
CASES = {
    "f1": Case(
        name="f1",
        dimension=2,
        order=185,
        samples=250,
        history_level=11,
        stride=2,
        sizes=(25, 50, 100, 150, 200, 250, 350, 500),
        quick_sizes=(25, 50, 100, 200, 250, 500),
        zeta=1e-8,
        level=11,
        quick_iterations=1000,
    ),
    "f2": Case(
        name="f2",
        dimension=16,
        order=17,
        samples=2000,
        history_level=5,
        stride=10,
        sizes=(250, 500, 1000, 1500, 2000),
        quick_sizes=(250, 1000, 2000),
        zeta=1e-4,
        level=5,
        quick_iterations=250,
    ),
    "f3": Case(
        name="f3",
        dimension=2,
        order=185,
        samples=250,
        history_level=9,
        stride=5,
        sizes=(25, 50, 100, 150, 200, 250, 300),
        quick_sizes=(25, 50, 100, 200, 250),
        zeta=1e-8,
        level=11,
        quick_iterations=1000,
        delta=1e-12,
    ),
    "f4": Case(
        name="f4",
        dimension=30,
        order=11,
        samples=1000,
        history_level=3,
        stride=10,
        sizes=(100, 250, 500, 750, 1000),
        quick_sizes=(100, 250, 1000),
        zeta=1e-4,
        level=3,
        quick_iterations=150,
        delta=1e-4,
    ),
}
