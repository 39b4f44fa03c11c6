"""A function's measurements, and their statistics over the trials."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .cases import Case
from .plan import Effort, Fit, History, Piece


class Band(NamedTuple):
    """A geometric mean, and one corrected standard deviation of the logarithm to either side."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Results:
    """What `measure` returned for each piece."""

    case: Case
    effort: Effort
    pieces: dict[Piece, dict[str, Any]]

    @property
    def methods(self) -> tuple[str, ...]:
        return ("restarted", "auto") if self.effort.auto_trials else ("restarted",)

    def sizes(self, method: str = "restarted") -> list[int]:
        return self.effort.sizes(self.case, method)

    def history(self, zeta: float | None, trial: int = 0) -> dict[str, Any]:
        case = self.case
        return self.pieces[History(trial, case.samples, zeta, self.effort.iterations(case))]

    def over_trials(self, key: str, m: int, method: str = "restarted") -> np.ndarray:
        """One entry of each trial's fit, along the first axis."""
        trials = self.effort.auto_trials if method == "auto" else self.effort.trials
        return np.array([self.pieces[Fit(trial, m, method)][key] for trial in range(trials)])

    def negative_squares(self) -> int:
        """How many of the squared errors are below zero."""
        return sum(
            int(np.count_nonzero(np.array(result.get(key, [])) < 0))
            for result in self.pieces.values()
            for key in ("squares", "iterate", "ergodic")
        )


def roots(squares: ArrayLike) -> np.ndarray:
    """Errors from their squares. A negative square gives NaN, since it measures nothing."""
    values = np.asarray(squares, float)
    return np.sqrt(np.where(values < 0, np.nan, values))


def band(values: np.ndarray) -> Band:
    """The statistics of those `values` (n,) that are not NaN. A single one has no width.

    >>> [round(value, 6) for value in band(np.array([1, 10, 100]))]
    [10.0, 1.0, 100.0]
    """
    logs = np.log(np.maximum(values[~np.isnan(values)], np.finfo(float).tiny))
    mean = logs.mean() if len(logs) else np.nan
    deviation = logs.std(ddof=1) if len(logs) > 1 else np.nan
    return Band(*np.exp([mean, mean - deviation, mean + deviation]).tolist())
