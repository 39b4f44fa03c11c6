"""The pieces of work behind a function's figures.

A piece's result depends on its name alone, so runs of any effort can share their pieces.
"""

from __future__ import annotations

from dataclasses import dataclass

from .cases import Case

ITERATIONS = 1000
ZETAS = (1e-4, 1e-6, 1e-8, 1e-10)
_QUICK_AUTO_SAMPLES = 1000  # its cost grows much faster than m


@dataclass(frozen=True)
class History:
    """The error against the iteration. With no `zeta`, the iteration is not restarted."""

    trial: int
    m: int
    zeta: float | None
    iterations: int

    @property
    def name(self) -> str:
        scheme = "plain" if self.zeta is None else f"{self.zeta:.0e}"
        return f"history-{scheme}-m{self.m}-n{self.iterations}-trial{self.trial}"


@dataclass(frozen=True)
class Fit:
    """One fit by "restarted" or "auto", to the first m of a trial's samples."""

    trial: int
    m: int
    method: str

    @property
    def name(self) -> str:
        return f"{self.method}-m{self.m}-trial{self.trial}"


Piece = History | Fit


@dataclass(frozen=True)
class Effort:
    """How many draws of the samples each method gets, and whether to take the short cuts."""

    trials: int
    auto_trials: int
    quick: bool

    def iterations(self, case: Case) -> int:
        return case.quick_iterations if self.quick else ITERATIONS

    def sizes(self, case: Case, method: str) -> list[int]:
        if not self.quick:
            return list(case.sizes)
        return [m for m in case.quick_sizes if method != "auto" or m <= _QUICK_AUTO_SAMPLES]

    def pieces(self, case: Case) -> list[Piece]:
        """All the work, with short pieces last so that the ranks finish together."""
        n = self.iterations(case)
        pieces: list[Piece] = [History(0, case.samples, zeta, n) for zeta in (None, *ZETAS)]
        if case.name == "f1":
            # The paper quotes numbers from this figure, and they depend much on the draw.
            pieces += [
                History(trial, case.samples, zeta, n)
                for trial in range(1, self.trials)
                for zeta in (None, ZETAS[-1])
            ]
        return pieces + [
            Fit(trial, m, method)
            for method, trials in (("auto", self.auto_trials), ("restarted", self.trials))
            for m in reversed(self.sizes(case, method))
            for trial in range(trials)
        ]

    def describe(self, case: Case) -> str:
        """One line, for the reader of a figure or a table."""
        largest = self.sizes(case, "auto")[-1]
        capped = self.auto_trials and largest < self.sizes(case, "restarted")[-1]
        auto = f"auto up to m = {largest}" if capped else "auto"
        return (
            f"{case.name}: {count_trials(self.trials)} of the paper's method, {self.auto_trials} "
            f"of {auto}, histories of {self.iterations(case)} iterations"
            + (", fewer values of m (--quick)" if self.quick else "")
        )


def count_trials(trials: int) -> str:
    return "1 trial" if trials == 1 else f"{trials} trials"
