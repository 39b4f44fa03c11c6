"""Whole fits against the paper's algorithm as printed, and their errors over many draws.

python benchmarks/speed.py [f3] [f4] [--seeds 10]
"""

import argparse

import literal
import numpy as np
from cases import PAPER, fresh, legendre_cross, print_head, print_row, sample, timed

import pdesurrogate as ps


def literal_fit(data, order, zeta):
    """Returns a function that predicts. zeta' is relative, as in `ps.fit`."""
    m, d = data.y.shape
    basis = legendre_cross(order, d)
    A, B = basis.values(data.y) / np.sqrt(m), data.u / np.sqrt(m)
    zeta *= literal.norm(B, data.gram)
    C, _ = literal.restarted(A, B, basis.weights(), data.gram, 1 / np.sqrt(25 * m), zeta)
    return lambda y: basis.values(y) @ C


def fits(data, order, zeta):
    return {
        "restarted": lambda: ps.fit(
            data.y, data.u, gram=data.gram, method="restarted", order=order, tol=zeta
        ),
        "srlasso": lambda: ps.fit(data.y, data.u, gram=data.gram, method="srlasso", order=order),
    }


def side_by_side(name):
    m, order, zeta = PAPER[name]
    data, test = sample(name, m, seed=0), fresh(name)
    predict, baseline = timed(lambda: literal_fit(data, order, zeta))
    print_row(name, "as printed", f"{baseline:.3g}", "1", f"{test.error(predict(test.y)):.2e}")
    ours = fits(data, order, zeta) | {"auto": lambda: ps.fit(data.y, data.u, gram=data.gram)}
    for method, fit in ours.items():
        s, seconds = timed(fit, repeats=3)
        error = test.error(s(test.y))
        print_row(name, method, f"{seconds:.3g}", f"{baseline / seconds:.0f}", f"{error:.2e}")


def over_seeds(name, seeds):
    """`restarted` stands for the printed algorithm here: its iterates are the same."""
    m, order, zeta = PAPER[name]
    test = fresh(name)
    draws = (fits(sample(name, m, seed), order, zeta) for seed in range(seeds))
    errors = np.array([[test.error(fit()(test.y)) for fit in draw.values()] for draw in draws])
    spread = [f"{np.median(column):.2e} ({column.max():.1e})" for column in errors.T]
    print_row(name, seeds, *spread, f"{(errors[:, 1] / errors[:, 0]).max():.2f}")


def dgemm_share():
    """Count only the products with A that a step of `restarted` or of `srlasso` cannot avoid."""
    square = np.random.default_rng(0).random((2000, 2000))
    other = square.copy()
    peak = 2 * 2000**3 / timed(lambda: square @ other, repeats=5)[1]
    m, order, zeta = PAPER["f4"]
    print_head("f4", "GFLOP/s in the whole fit", f"share of dgemm ({peak / 1e9:.0f} GFLOP/s)")
    for method, fit in fits(sample("f4", m, seed=0), order, zeta).items():
        s, seconds = timed(fit)
        size = m * s.info["terms"]
        flops = (
            4 * size * s.info["rank"] if method == "restarted" else size * (m + 2 * s.info["rank"])
        )
        rate = flops * s.info["iterations"] / seconds
        print_row(method, f"{rate / 1e9:.0f}", f"{rate / peak:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PAPER))
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    print_head("problem", "method", "seconds", "times faster", "error")
    for name in args.names:
        side_by_side(name)
    print_head("problem", "seeds", "restarted: median (worst)", "srlasso", "worst ratio")
    for name in args.names:
        over_seeds(name, args.seeds)
    if "f4" in args.names:
        dgemm_share()
