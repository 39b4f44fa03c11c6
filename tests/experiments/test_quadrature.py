from itertools import product
from math import comb

import numpy as np
import pytest

from pdesurrogate.polynomials.quadrature import sparse_grid


def monomial_mean(powers):
    return np.prod(np.where(powers % 2, 0, 1 / (powers + 1)))


@pytest.mark.parametrize(
    ("level", "d", "count"), [(11, 2, 7169), (5, 16, 51137), (9, 2, 1537), (3, 30, 1861), (1, 4, 1)]
)
def test_the_papers_rules_are_exact_up_to_their_total_degree(level, d, count):
    points, weights = sparse_grid(level, d)
    assert points.shape == (count, d)
    rng = np.random.default_rng(level)
    for _ in range(10):
        even = 2 * rng.multinomial(rng.integers(level), np.full(d, 1 / d))
        for powers in (even, even + np.eye(d, dtype=int)[rng.integers(d)]):
            values = np.prod(points[:, powers > 0] ** powers[powers > 0], axis=1)
            assert weights @ values == pytest.approx(monomial_mean(powers), abs=1e-11)


def test_the_next_degree_is_not_exact():
    points, weights = sparse_grid(3, 30)
    assert weights @ np.prod(points[:, :3] ** 2, axis=1) == 0  # and not 1/27
    assert np.abs(weights).sum() == pytest.approx(190, abs=0.5)


def test_an_axis_of_the_finest_rule_resolves_the_highest_polynomial():
    points, weights = sparse_grid(11, 2)
    legendre = np.polynomial.Legendre.basis(184)(points[:, 1])
    assert weights @ legendre**2 * (2 * 184 + 1) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(("level", "d"), [(4, 1), (5, 2), (4, 3), (3, 5)])
def test_it_equals_the_combination_of_tensor_rules(level, d):
    def rule(k):
        nodes = np.cos(np.linspace(0, np.pi, 2**k + 1)) if k else np.zeros(1)
        moments = np.eye(len(nodes))[0]
        return nodes, np.linalg.solve(
            np.polynomial.legendre.legvander(nodes, len(nodes) - 1).T, moments
        )

    def factor(j, y):
        return 1 / (1.2 + 0.1 * j + y)

    expected = 0
    for levels in product(range(level), repeat=d):
        if 0 <= (rest := level - 1 - sum(levels)) < d:
            means = [rule(k)[1] @ factor(j, rule(k)[0]) for j, k in enumerate(levels)]
            expected += (-1) ** rest * comb(d - 1, rest) * np.prod(means)
    points, weights = sparse_grid(level, d)
    assert weights @ factor(np.arange(d), points).prod(axis=1) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("coarse", "fine", "d"), [(9, 11, 2), (1, 2, 3), (2, 4, 5)])
def test_a_finer_grid_begins_with_the_coarser_one(coarse, fine, d):
    points, _ = sparse_grid(coarse, d)
    assert np.array_equal(sparse_grid(fine, d)[0][: len(points)], points)
