import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import pdesurrogate as ps
from pdesurrogate.hilbert.inner import InnerProduct
from pdesurrogate.hilbert.reduction import reduce
from pdesurrogate.parallel import Team

K = 120
STIFFNESS = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(K, K)).tocsr()
X = np.linspace(0, 1, K)
Y = np.random.default_rng(0).uniform(-1, 1, (60, 2))
U = 1 / (1.6 + Y[:, :1] * X + 0.5 * Y[:, 1:] * X**2)


def norm(rows):
    return np.sqrt(np.vdot(rows, rows @ STIFFNESS).real)


@pytest.mark.parametrize("delta", [1e-3, 1e-8, 1e-13])
@pytest.mark.parametrize("u", [U, U + 1j * U**2, np.random.default_rng(1).random((200, K))])
def test_the_tail_is_as_small_as_asked_and_as_reported(u, delta):
    found = reduce(u, InnerProduct(STIFFNESS, K), Team(), delta)
    Q = found.modes
    np.testing.assert_allclose(Q @ STIFFNESS @ Q.conj().T, np.eye(len(Q)), atol=1e-12)
    tail = norm(u - found.coordinates @ Q) / norm(u)
    assert tail <= 1.01 * delta
    assert found.tail / found.norm == pytest.approx(tail, rel=0.01, abs=2e-14)
    sizes = np.linalg.svd(u @ np.linalg.cholesky(STIFFNESS.toarray()), compute_uv=False)
    best = np.count_nonzero(np.sqrt(np.cumsum(sizes[::-1] ** 2)) > delta * norm(u))
    assert best <= len(Q) <= best + 2


def petsc_matrices():
    from pdesurrogate import fem  # noqa: F401  # isort: skip
    from petsc4py import PETSc

    csr = STIFFNESS.indptr, STIFFNESS.indices, STIFFNESS.data
    stored = PETSc.Mat().createAIJ((K, K), csr=csr, comm=PETSc.COMM_SELF)

    class Action:
        def mult(self, _, x, y):
            stored.mult(x, y)

    shell = PETSc.Mat().createPython((K, K), Action(), comm=PETSc.COMM_SELF)
    shell.setUp()
    return [stored, shell]


def test_every_kind_of_gram_matrix_gives_the_same_surrogate():
    kinds = [STIFFNESS, STIFFNESS.toarray(), aslinearoperator(STIFFNESS), *petsc_matrices()]
    first, *others = (ps.fit(Y, U + 1j * U**2, gram=G, method="restarted", order=9) for G in kinds)
    for other in others:
        np.testing.assert_allclose(other.coefficients, first.coefficients, atol=1e-9)


def test_bad_gram_matrices_are_refused():
    dense = STIFFNESS.toarray()
    lopsided, floating, one_negative = dense.copy(), dense.copy(), np.ones(K)
    lopsided[0, 1] = 0
    floating[0, 0] = floating[-1, -1] = 1  # constants have no norm
    one_negative[7] = -1e-3
    for gram, u, words in [
        (lopsided, U, "not symmetric"),
        (dense - np.eye(K), U, "indefinite"),
        (-dense, U, "indefinite"),
        (np.diag(one_negative), U, "indefinite"),
        (dense * np.nan, U, "NaN"),
        (dense[1:, 1:], U, "shape"),
        (0 * dense, U, "no weight"),
        (floating, Y[:, :1] * X + Y[:, 1:], "full H1 norm"),
    ]:
        with pytest.raises(ps.InputError, match=words):
            ps.fit(Y, u, gram=gram, method="srlasso")
