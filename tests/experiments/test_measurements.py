from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import legendre

from pdesurrogate.experiments.cases import CASES, f1, f2
from pdesurrogate.experiments.claims import claims, decay_rate
from pdesurrogate.experiments.measure import PaperProblem, measure
from pdesurrogate.experiments.plan import Effort, Fit, History
from pdesurrogate.experiments.reference import ReducedReference, Reference
from pdesurrogate.experiments.results import Results, band, roots
from pdesurrogate.experiments.sampler import Sampler
from pdesurrogate.experiments.tables import sample_rows, trial_rows
from pdesurrogate.hilbert.inner import InnerProduct
from pdesurrogate.polynomials.basis import Basis
from pdesurrogate.polynomials.families import LEGENDRE
from pdesurrogate.polynomials.index_sets import hyperbolic_cross
from pdesurrogate.polynomials.quadrature import sparse_grid
from pdesurrogate.solvers.restarted import restarted


def test_the_formulas():
    assert f1(np.array([[1.0, 0.6]])) == pytest.approx(np.exp(-0.4))
    peak = np.array([[(-1) ** k / (k + 1) for k in range(1, 17)]])
    assert f2(peak) == 1
    assert f2(peak + np.eye(1, 16)) == pytest.approx(np.exp(-1 / 8))


@pytest.mark.parametrize("size", [1e-1, 1e-11])
def test_errors_in_the_modes_obey_parseval_however_small(size):
    rng = np.random.default_rng(0)
    root = np.eye(9) + 0.1 * rng.standard_normal((9, 9))
    frame = np.linalg.inv(root)  # its rows are orthonormal under root @ root.T
    basis = Basis([LEGENDRE] * 2, hyperbolic_cross(5, 2))
    truth = rng.standard_normal((len(basis), 9)) * np.repeat([1, size], [4, 5])
    points, weights = sparse_grid(6, 2)
    u = basis.values(points) @ truth @ frame
    reference = Reference(points, np.array([weights, weights]), u, InnerProduct(root @ root.T, 9))
    guesses = [truth[:, :4] + size * rng.standard_normal((len(basis), 4)), 0 * truth[:, :4]]

    errors = ReducedReference(reference, frame[:4]).squared_errors(basis, guesses)

    for C, error in zip(guesses, errors, strict=True):
        exact = ((truth - np.pad(C, ((0, 0), (0, 5)))) ** 2).sum() / (truth**2).sum()
        direct = reference.squared_errors(lambda y, C=C: basis.values(y) @ C @ frame[:4])
        assert [*error, *direct] == pytest.approx([exact] * 4, rel=1e-3, abs=0)


def test_the_error_of_a_fit_to_f1_is_the_distance_from_its_legendre_series():
    sampler, piece = Sampler(CASES["f1"], None), Fit(0, 100, "restarted")
    problem = PaperProblem(CASES["f1"], *sampler.samples(piece), InnerProduct(None, 1))
    C = restarted(problem.lasso, step=1 / problem.norm, zeta=1e-8).coefficients[:, 0]
    x, w = legendre.leggauss(40)
    series = np.zeros(185)
    series[:16] = w / 2 * np.exp(-x / 4) @ legendre.legvander(x, 15) * np.sqrt(np.arange(1, 32, 2))
    truth = series[problem.basis.indices].prod(axis=1)
    exact = np.linalg.norm(C - truth) / np.linalg.norm(truth)

    result = measure(piece, sampler)

    on_grid, on_random_points = roots(result["squares"])
    assert on_grid == pytest.approx(exact, rel=1e-2)
    assert on_random_points == pytest.approx(exact, rel=0.3)
    assert result["norm_of_A"] == pytest.approx(np.linalg.norm(problem.lasso.A, 2), rel=1e-5)

    history = measure(History(0, 100, 1e-8, result["iterations"]), sampler)
    assert history["ergodic"][-1] == pytest.approx(result["squares"], rel=1e-5, abs=0)
    assert result["iterations"] % history["T"] == 0


def test_a_negative_square_is_kept_and_counted_and_never_averaged():
    points, weights = sparse_grid(3, 30)
    ones = np.ones((len(points), 1))
    reference = Reference(points, np.array([weights, np.abs(weights)]), ones, InnerProduct(None, 1))
    spoiled = (np.count_nonzero(points, axis=1) == 1) & (weights < 0)
    squares = reference.squared_errors(lambda _: ones + 0.01 * spoiled[:, None]).tolist()
    assert squares[0] < 0 < squares[1]

    fits = [{"squares": squares, "seconds": 1}, {"squares": [1e-4, 1e-4], "seconds": 1}]
    pieces = {Fit(trial, 10, "restarted"): result for trial, result in enumerate(fits)}
    results = Results(replace(CASES["f4"], sizes=(10,)), Effort(2, 0, False), pieces)
    (row,), (first, _) = sample_rows(results), trial_rows(results)
    assert row["negative_squares"] == results.negative_squares() == 1
    assert row["sparse_grid_mean"] == pytest.approx(1e-2)
    assert np.isnan(first["sparse_grid"]) and first["sparse_grid_squared"] == squares[0]


def test_a_quick_run_says_where_it_leaves_auto_out():
    effort, case = Effort(2, 1, True), CASES["f2"]
    fits = {(piece.method, piece.m) for piece in effort.pieces(case) if isinstance(piece, Fit)}
    assert {("restarted", 2000), ("auto", 1000)} <= fits and ("auto", 2000) not in fits
    assert "2 trials of the paper's method, 1 of auto up to m = 1000" in effort.describe(case)


def test_the_band_of_one_value_or_of_none():
    assert band(np.array([0.5])) == pytest.approx((0.5, np.nan, np.nan), nan_ok=True)
    assert np.isnan(band(np.array([np.nan]))).all()


def test_the_decay_rate_ignores_the_plateau():
    t = np.arange(1, 2001)
    assert decay_rate(t, np.exp(-t / 50) + 1e-9, 40) == pytest.approx(1 / 50, rel=0.02)


def test_a_claim_that_fails_is_shown_to_differ():
    case = replace(CASES["f2"], order=3, samples=30, level=2, history_level=5, quick_iterations=60)
    case, effort = replace(case, quick_sizes=(30, 250)), Effort(1, 0, True)
    sampler = Sampler(case, None)
    pieces = {piece: measure(piece, sampler) for piece in effort.pieces(case)}

    rows = {row.claim: row for row in claims({"f2": Results(case, effort, pieces)})}

    assert rows["Basis size N"][2:] == ("8277", "33", "", "differs")
    assert rows["Points of the sparse grid of level 5"].verdict == "agrees"
    assert rows["Mean norm of A at m = 250"].verdict == "differs"
