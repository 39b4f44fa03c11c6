import itertools

import numpy as np
import pytest
from scipy.special import eval_chebyt, eval_legendre, roots_hermitenorm, roots_jacobi

from pdesurrogate.polynomials.basis import Basis
from pdesurrogate.polynomials.families import CHEBYSHEV, HERMITE, LEGENDRE, Jacobi
from pdesurrogate.polynomials.index_sets import (
    cross_size,
    distinct,
    hyperbolic_cross,
    largest_order,
)


@pytest.mark.parametrize(
    "family", [LEGENDRE, CHEBYSHEV, Jacobi(3, -0.7), Jacobi(-0.2, -0.9), HERMITE]
)
def test_families_are_orthonormal(family):
    z, w = (
        roots_hermitenorm(40) if family is HERMITE else roots_jacobi(40, family.alpha, family.beta)
    )
    psi = family.values(z, 30)
    np.testing.assert_allclose((psi * w / w.sum()) @ psi.T, np.eye(31), atol=1e-10)


def test_design_matrix_and_weights_match_closed_forms():
    rng = np.random.default_rng(0)
    z, nu = (
        rng.uniform(-1, 1, (700, 5)),
        rng.integers(0, 9, (300, 5)) * (rng.random((300, 5)) < 0.4),
    )
    legendre, chebyshev = Basis([LEGENDRE] * 5, nu), Basis([CHEBYSHEV] * 5, nu)
    np.testing.assert_allclose(legendre.weights(), np.sqrt(2 * nu + 1).prod(axis=1))
    np.testing.assert_allclose(chebyshev.weights(), 2 ** ((nu > 0).sum(axis=1) / 2))
    for basis, classical in ((legendre, eval_legendre), (chebyshev, eval_chebyt)):
        expected = classical(nu, z[:, None]).prod(axis=2) * basis.weights()
        np.testing.assert_allclose(basis.values(z), expected, atol=1e-11)


def test_hermite_weights_are_finite():
    np.testing.assert_allclose(HERMITE.weights(4), 3 ** (np.arange(5) / 2))
    assert np.isfinite(HERMITE.weights(2000)).all()


@pytest.mark.parametrize(("order", "d"), list(itertools.product([1, 2, 7, 12], [1, 2, 4])))
def test_cross_matches_its_definition(order, d):
    box = itertools.product(range(order), repeat=d)
    expected = [nu for nu in box if np.prod(np.add(nu, 1)) <= order]
    assert sorted(map(tuple, hyperbolic_cross(order, d))) == expected
    assert cross_size(order, d) == len(expected)


def test_sizes_of_the_paper_and_of_the_infinite_cross():
    for order, d, size in ((185, 2, 997), (17, 16, 8277), (11, 30, 7841)):
        assert len(hyperbolic_cross(order, d)) == size
        assert largest_order(size, d) >= order > largest_order(size - 1, d)
    np.testing.assert_array_equal(hyperbolic_cross(6, None), hyperbolic_cross(6, 6))
    assert cross_size(6, None) == cross_size(6, 6)
    assert cross_size(1000, 100) > 10**12  # counted, not built


def test_distinct_keeps_first_appearances():
    indices = np.random.default_rng(0).integers(0, 3, (60, 3))
    rows, place = distinct(indices)
    assert list(map(tuple, indices[rows])) == list(dict.fromkeys(map(tuple, indices)))
    np.testing.assert_array_equal(indices[rows][place], indices)
