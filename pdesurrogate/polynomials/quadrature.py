"""Smolyak sparse grids on Clenshaw-Curtis points, for the uniform probability measure."""

from __future__ import annotations

import numpy as np


def sparse_grid(level: int, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The points (M, d) in [-1, 1]^d and the weights (M,) of the isotropic rule.

    Level 1 is the midpoint alone, and a rule is exact up to the total degree 2 level - 1. Its
    points begin with those of the level below. The weights add up to one, but many are negative.

    >>> len(sparse_grid(9, 2)[1]), len(sparse_grid(3, 30)[1])
    (1537, 1861)
    """
    nodes, first_levels, increments = _nested_rules(level)
    # A point's weight is the sum of prod_k increments[node_k, l_k] over all l with |l| < level.
    # `sums[:, n]` holds the part with |l| = n, for the coordinates so far.
    points, spent, sums = np.empty((1, 0)), np.zeros(1, int), np.eye(1, level)
    for _ in range(dimension):
        old, new = np.nonzero(spent[:, None] + first_levels < level)
        points = np.column_stack([points[old], nodes[new]])
        spent, earlier, sums = (
            spent[old] + first_levels[new],
            sums[old],
            np.zeros((len(old), level)),
        )
        for n in range(level):
            sums[:, n:] += increments[new, n, None] * earlier[:, : level - n]
    order = np.argsort(spent, kind="stable")
    return points[order], sums[order].sum(axis=1)


def _nested_rules(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rules with 1, 3, 5, 9, ... points on an interval.

    Returns the nodes (n,), the first rule that has each (n,), and what each rule adds to the
    weights of the one before (n, count).
    """
    intervals = 2 ** max(count - 1, 1)
    weights = np.zeros((intervals + 1, count))
    weights[intervals // 2, 0] = 1
    for rule in range(1, count):
        weights[:: intervals >> rule, rule] = _clenshaw_curtis(2**rule)
    # The sine makes the midpoint exactly zero, and a node the same number at every level.
    nodes = np.sin(np.pi * (np.arange(intervals + 1) / intervals - 0.5))
    used = weights.any(axis=1)
    first = (weights > 0).argmax(axis=1)
    return nodes[used], first[used], np.diff(weights, prepend=0)[used]


def _clenshaw_curtis(n: int) -> np.ndarray:
    """The weights at cos(pi j / n) for j = 0, ..., n, where n is even."""
    degrees = np.arange(0, n + 1, 2)
    means = 1 / (1 - degrees**2)  # of the Chebyshev polynomials
    means[[0, -1]] /= 2
    weights = np.cos(np.pi / n * np.outer(np.arange(n + 1), degrees)) @ means * 2 / n
    weights[[0, -1]] /= 2
    return weights
