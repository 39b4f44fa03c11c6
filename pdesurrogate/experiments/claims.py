"""Each numerical claim of section 5 beside what was measured.

The verdicts follow fixed rules. A size must be equal and a bound must hold. "About" allows half a
decade for a power of ten, and a quarter for any other number.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..polynomials.quadrature import sparse_grid
from .plan import ZETAS
from .results import Results, band, roots

_TERMS = {"f1": 997, "f2": 8277, "f3": 997, "f4": 7841}
_GRID_POINTS = {"f1": {11: 7169}, "f2": {5: 51137}, "f3": {9: 1537, 11: 7169}, "f4": {3: 1861}}
_NORMS = {"f1": 7, "f2": 13}


class Claim(NamedTuple):
    """A row of the table. `measured` is by the paper's sparse grid, and decides the verdict."""

    function: str
    claim: str
    paper: str
    measured: str
    monte_carlo: str
    verdict: str


class Expected(NamedTuple):
    """What the paper says, and the test of a measured number."""

    words: str
    holds: Callable[[float], bool]


def claims(finished: Mapping[str, Results]) -> list[Claim]:
    """The claims about the functions in `finished`."""
    groups = (_sizes, _convergence, _accuracy, _cost)
    rows = [row for results in finished.values() for group in groups for row in group(results)]
    if {"f1", "f2"} <= finished.keys():
        for key, what, factor in (("T", "Inner iterations T", 2), ("seconds", "Run time", 16)):
            f1, f2 = (finished[name].over_trials(key, 250).mean() for name in ("f1", "f2"))
            claim = f"{what} at m = 250, as a multiple of f1's"
            rows.append(_judge("f2", claim, _about(factor), [f2 / f1], ".1f"))
    return sorted(rows, key=lambda row: row.function)


def decay_rate(iterations: np.ndarray, errors: np.ndarray, T: int) -> float:
    """c of the best fit exp(-c t) to the errors at the restarts, until they level off.

    It starts from the error 1 of the zero polynomial, and ends at the first restart that comes
    within a factor of 3 of the smallest error.
    """
    restarts = (iterations % T == 0) & ~np.isnan(errors)
    t, logs = np.append(0, iterations[restarts]), np.log(np.append(1, errors[restarts]))
    count = max(2, 1 + int(np.argmax(logs <= logs.min() + np.log(3))))
    return -float(np.polyfit(t[:count], logs[:count], 1)[0]) if restarts.any() else np.nan


def _sizes(results: Results) -> Iterator[Claim]:
    case, facts = results.case, results.history(None)
    sizes = {"Basis size N": (_TERMS[case.name], facts["terms"])}
    if not case.scalar:
        sizes["Degrees of freedom K"] = (1089, facts["outputs"])
    for level, count in _GRID_POINTS[case.name].items():
        points, _ = sparse_grid(level, case.dimension)
        sizes[f"Points of the sparse grid of level {level}"] = (count, len(points))
    for claim, (stated, size) in sizes.items():
        yield _judge(case.name, claim, Expected(str(stated), float(stated).__eq__), [size], ".0f")


def _convergence(results: Results) -> Iterator[Claim]:
    name, plain, best = results.case.name, results.history(None), results.history(ZETAS[-1])
    n, T = np.array(plain["iteration"]), plain["T"]
    plain_error, after = roots(plain["ergodic"][-1]), f"after {n[-1]} iterations"
    rates = [decay_rate(n, errors, T) * T for errors in roots(best["ergodic"]).T]
    yield _judge(name, f"Restarted decay rate, as a multiple of c = 1/{T}", _about(1), rates, ".2f")
    ratios = {
        f"Restarted error over plain error, {after}": best["ergodic"],
        f"Plain iterate's error over its ergodic mean's, {after}": plain["iterate"],
    }
    for claim, squares in ratios.items():
        yield _judge(name, claim, _below(1), roots(squares[-1]) / plain_error, ".2g")
    if name in ("f2", "f4"):
        yield _judge(name, f"Limiting plain error, read {after}", _decade(1e-2), plain_error)
        errors = roots([results.history(zeta)["ergodic"] for zeta in ZETAS])
        spreads = np.fmax.reduce(errors.max(axis=0) / errors.min(axis=0))
        claim = "Largest ratio between the errors for the four ζ′, at any iteration"
        yield _judge(name, claim, _about(1), spreads, ".3f")
    if name == "f1":
        for zeta, t, claim, expected in (
            (ZETAS[-1], 500, "Restarted error after 500 iterations", _below(1e-6)),
            (None, 1000, "Plain error after 1000 iterations", _decade(1e-3)),
        ):
            histories = [results.history(zeta, trial) for trial in range(results.effort.trials)]
            squares = [h["ergodic"][h["iteration"].index(t)] for h in histories]
            yield _judge_trials(name, claim, expected, np.array(squares))


def _accuracy(results: Results) -> Iterator[Claim]:
    name = results.case.name
    stated = {
        "f1": (200, _decade(1e-7)),
        "f3": (200, _decade(1e-6)),
        "f4": (1000, _below(1e-2)._replace(words='"two digits": below 0.01')),
    }
    if name in stated:
        m, expected = stated[name]
        yield _judge_trials(name, f"Error at m = {m}", expected, results.over_trials("squares", m))


def _cost(results: Results) -> Iterator[Claim]:
    name, sizes = results.case.name, results.sizes()
    if name in _NORMS:
        norm = results.over_trials("norm_of_A", 250).mean()
        yield _judge(name, "Mean norm of A at m = 250", _about(_NORMS[name]), [norm], ".1f")
        seconds = [results.over_trials("seconds", m).mean() for m in sizes]
        power = np.polyfit(np.log(sizes), np.log(seconds), 1)[0]
        claim = f"Run time grows as this power of m, from {sizes[0]} to {sizes[-1]}"
        yield _judge(name, claim, _about(1), [power], ".2f")


def _judge(
    name: str, claim: str, expected: Expected, values: np.ndarray | list, spec: str = ".1e"
) -> Claim:
    """`values` holds the measurement, and then that by Monte Carlo if the rule matters."""
    texts = ["negative square" if np.isnan(value) else format(value, spec) for value in values]
    verdict = "agrees" if expected.holds(float(values[0])) else "differs"
    verdict = "undecided" if np.isnan(values[0]) else verdict
    return Claim(name, claim, expected.words, texts[0], "".join(texts[1:]), verdict)


def _judge_trials(name: str, claim: str, expected: Expected, squares: np.ndarray) -> Claim:
    """Judge the geometric mean of the errors, given their `squares` (trials, 2)."""
    errors = roots(squares)
    row = _judge(name, claim, expected, [band(column).mean for column in errors.T])
    tally = f"holds in {sum(map(expected.holds, errors[:, 0]))} of {len(errors)}"
    if negative := np.count_nonzero(squares < 0):
        tally += f", negative square in {negative}"
    return row._replace(measured=f"{row.measured} ({tally})")


def _about(number: float) -> Expected:
    return Expected(f"about {number}", lambda value: abs(value / number - 1) <= 0.25)


def _decade(power: float) -> Expected:
    return Expected(f"about {power:.0e}", lambda value: 10**-0.5 <= value / power <= 10**0.5)


def _below(bound: float) -> Expected:
    return Expected(f"below {bound:g}", lambda value: value < bound)
