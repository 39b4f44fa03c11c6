"""`srlasso` against other solvers of the same problem, and against OpenTURNS. Needs `make peers`.

python benchmarks/peers.py [--limit 30]

The LASSO solvers get the whitened, reduced data and the design matrix for free, and the penalty
alpha = lambda |residual| / m at which their minimizer is the SR-LASSO's. Each is run with more and
more iterations until it reaches our objective; only its last run is timed. Our time is a whole
`ps.fit`, with the reduction, the design matrix and the error estimate.
"""

import argparse
import warnings

import numpy as np
import openturns_fit
import skglm
import sklearn.linear_model
from cases import PAPER, fresh, legendre_cross, print_head, print_row, sample, timed

import pdesurrogate as ps

SOLVERS = {
    "scikit-learn": lambda alpha, n: sklearn.linear_model.MultiTaskLasso(
        alpha, fit_intercept=False, max_iter=4 * n, tol=1e-16
    ),
    "skglm": lambda alpha, n: skglm.MultiTaskLasso(
        alpha, fit_intercept=False, max_iter=n, max_epochs=100, tol=1e-16
    ),
}


def same_problem(name, m, limit):
    order = PAPER[name][1]
    data, basis = sample(name, m, seed=0), legendre_cross(order, fresh(name).y.shape[1])
    Z, _ = openturns_fit.pod(data, tail=1e-11 if name == "f3" else 1e-3)
    X, B = np.asfortranarray(basis.values(data.y) / basis.weights() / m**0.5), Z / m**0.5
    lam = 1 / np.sqrt(25 * m)

    def objective(W):
        return lam * np.linalg.norm(W, axis=1).sum() + np.linalg.norm(X @ W - B)

    def ours(**options):
        s = ps.fit(data.y, Z, method="srlasso", order=order, **options)
        return s.coefficients * basis.weights()[:, None]

    target = objective(ours())
    seconds = timed(
        lambda: ps.fit(data.y, data.u, gram=data.gram, method="srlasso", order=order), 3
    )[1]
    best = ours(tol=1e-7 if name == "f3" else 1e-3)
    # With a zero residual no alpha is equivalent; this one still gets below the target.
    alpha = lam * max(np.linalg.norm(X @ best - B), 2 * (target - objective(best))) / m
    cells = []
    for solver in SOLVERS.values():
        solver(alpha, 1).fit(X[:, :50].copy("F"), B)  # just-in-time compilation is not timed
        n, spent, excess = 1, 0.0, np.inf
        while excess > 0 and spent < limit / 1.5:
            model, spent = timed(lambda n=n, solver=solver: solver(alpha, n).fit(X, B))
            excess, n = objective(model.coef_.T) / target - 1, int(1.5 * n + 1)
            if n > 10**7:
                break
        reached = f"{spent:.3g} s ({spent / seconds:.1f}x)"
        cells.append(reached if excess <= 0 else f"{excess:.0e} above after {spent:.3g} s")
    print_row(f"{name}, m={m}", f"{seconds:.3g} s", *cells)


def against_openturns():
    data, test = sample("f4", 250, seed=0), fresh("f4")
    setting = openturns_fit.tune(data, test, tail=1e-2)
    fits = {
        "srlasso": lambda: ps.fit(data.y, data.u, gram=data.gram, method="srlasso", order=11),
        "auto": lambda: ps.fit(data.y, data.u, gram=data.gram),
        f"OpenTURNS, {setting[0]} terms": lambda: openturns_fit.fit(data, *setting, tail=1e-2),
    }
    print_head("f4, m=250", "seconds", "error")
    for label, fit in fits.items():
        predict, seconds = timed(fit, repeats=3)
        print_row(label, f"{seconds:.3g}", f"{test.error(predict(test.y)):.2e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=30, help="seconds for one run of a peer")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", module="sklearn|skglm")
    print_head("problem", "srlasso", *SOLVERS)
    for name, m in (("f3", 250), ("f4", 250), ("f4", 1000)):
        same_problem(name, m, args.limit)
    against_openturns()
