"""OpenTURNS' sparse polynomial chaos (LARS, corrected leave-one-out) after a POD of the field."""

import numpy as np
import openturns as ot
from cases import timed

ot.Log.Show(ot.Log.NONE)
MOST_TERMS = 3000


def pod(data, tail):
    """Coordinates (m, r), and modes (r, K) that are orthonormal in the Gram matrix."""
    if data.gram is None:
        return data.u[:, None], np.ones(1)
    lower = np.linalg.cholesky(data.gram.toarray() + 1e-10 * np.eye(data.u.shape[1]))
    left, sizes, _ = np.linalg.svd(data.u @ lower, full_matrices=False)
    rank = np.count_nonzero(np.sqrt(np.cumsum(sizes[::-1] ** 2)) > tail * np.linalg.norm(sizes))
    left, sizes = left[:, :rank], sizes[:rank]
    return left * sizes, (left / sizes).T @ data.u


def enumeration(d, q):
    return (
        ot.LinearEnumerateFunction(d) if q == 1 else ot.HyperbolicAnisotropicEnumerateFunction(d, q)
    )


def fit(data, terms, q, tail):
    """Returns a function that predicts."""
    d = data.y.shape[1]
    coordinates, modes = pod(data, tail)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, enumeration(d, q))
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        data.y,
        coordinates,
        ot.JointDistribution([ot.Uniform(-1, 1)] * d),
        ot.FixedStrategy(basis, terms),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    model = algorithm.getResult().getMetaModel()
    return lambda y: np.array(model(y)) @ modes


def tune(data, test, tail):
    """The (terms, q) with the lowest error on `test` itself, which favours OpenTURNS."""
    m, d = data.y.shape
    errors = {}
    # In 100 dimensions, OpenTURNS takes minutes to list a hyperbolic set.
    for q in (1, 0.7, 0.5) if d <= 30 else (1,):
        sizes = []
        for degree in (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25):
            sizes.append(enumeration(d, q).getBasisSizeFromTotalDegree(degree))
            if sizes[-1] > min(6 * m, MOST_TERMS) or (d >= 30 and degree >= 2 / q):
                break
        for terms in sorted({min(size, MOST_TERMS) for size in sizes})[-6:]:
            predict, seconds = timed(lambda terms=terms, q=q: fit(data, terms, q, tail))
            errors[terms, q] = test.error(predict(test.y))
            if seconds > 30:
                break
    return min(errors, key=errors.get)
