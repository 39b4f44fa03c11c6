"""The paper's figures, with the errors on random points beside those on its sparse grids."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..atomic import replacing
from ..polynomials.quadrature import sparse_grid
from ..report.plots import BLUE, GREY, ORANGE, style
from .plan import ZETAS, count_trials
from .results import Results, band, roots
from .sampler import RANDOM_POINTS

# Curves that coincide stay visible, because each is thinner than the one beneath it.
_ZETA_LINES = (("#f0c24b", 3.6), ("#5fb89a", 2.6), (BLUE, 1.7), ("#3b1048", 0.8))
_METHOD_COLOURS = {"restarted": BLUE, "auto": ORANGE}
_RED = "#c4262e"
_MATH: Any = {"text.parse_math": True}  # for the powers of ten on the axes


def draw_history(path: Path, results: Results) -> None:
    """The error against the iteration, in the first trial."""
    case, plain = results.case, results.history(None)
    n = np.array(plain["iteration"])
    with style(), rc_context(_MATH):
        figure = Figure(figsize=(9, 6.2), layout="constrained")
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        for rule, name in enumerate(_rule_names(results, case.history_level)):
            for axes, sequence in zip(panels[rule], ("iterate", "ergodic"), strict=True):
                for zeta, line in zip((None, *ZETAS), ((GREY, 1.2), *_ZETA_LINES), strict=True):
                    squares = np.array(results.history(zeta)[sequence])[:, rule]
                    label = "primal-dual" if zeta is None else f"restarted, ζ′ = {zeta:.0e}"
                    axes.semilogy(n, roots(squares), color=line[0], lw=line[1], label=label)
                    _mark_negative(axes, n[squares < 0])
                title = "Iterates" if sequence == "iterate" else "Ergodic sequence"
                axes.set(title=f"{title}; {name}", xlabel="iteration t", ylabel="relative error")
        limits = panels[0, 0].get_ylim()
        for axes in panels.flat:
            theory = f"exp(−t / {plain['T']})"
            axes.plot([0, n[-1]], [1, np.exp(-n[-1] / plain["T"])], "k--", lw=0.8, label=theory)
            axes.set(xlim=(0, n[-1]), ylim=(limits[0], max(limits[1], 1.2)))
            axes.label_outer()
        sizes = f"d = {case.dimension}, N = {plain['terms']}, m = {case.samples}"
        _finish(figure, path, f"{case.name}: error against iteration ({sizes}, one draw)")


def draw_samples(path: Path, results: Results) -> None:
    """The error against m, and for the scalar functions the run time."""
    case = results.case
    with style(), rc_context(_MATH):
        figure = Figure(figsize=(11 if case.scalar else 9, 3.8), layout="constrained")
        panels = figure.subplots(1, 3 if case.scalar else 2, sharex=True)
        panels[1].sharey(panels[0])
        for method in results.methods:
            m = np.array(results.sizes(method))
            squares = np.array([results.over_trials("squares", size, method) for size in m])
            name = "auto" if method == "auto" else f"restarted, ζ′ = {case.zeta:.0e}"
            colour = _METHOD_COLOURS[method]
            line = {
                "color": colour,
                "ms": 3.5,
                "label": f"{name} ({count_trials(len(squares[0]))})",
            }
            for rule, axes in enumerate(panels[:2]):
                mean, low, high = np.array([band(row) for row in roots(squares[..., rule])]).T
                axes.semilogy(m, mean, "o-", **line)
                axes.fill_between(m, low, high, color=colour, alpha=0.2, lw=0)
                _mark_negative(axes, m[(squares[..., rule] < 0).any(axis=1)])
            if case.scalar:
                seconds = [results.over_trials("seconds", size, method).mean() for size in m]
                panels[2].plot(m, seconds, "o-", **line)
        for axes, name in zip(panels, _rule_names(results, case.level), strict=False):
            axes.set(title=f"Error; {name}", xlabel="samples m", ylabel="relative error")
        if case.scalar:
            panels[2].set(title="Mean processor time", xlabel="samples m", ylabel="seconds")
            panels[2].set_ylim(bottom=0)
        meaning = "geometric mean, and one standard deviation of the logarithm"
        _finish(figure, path, f"{case.name}: error against samples ({meaning})")


def _rule_names(results: Results, level: int) -> tuple[str, str]:
    points, _ = sparse_grid(level, results.case.dimension)
    return f"sparse grid of {len(points)} points", f"{RANDOM_POINTS} random points"


def _mark_negative(axes: Axes, positions: np.ndarray) -> None:
    if len(positions):
        heights, label = np.full(len(positions), 0.03), "negative squared error, left out"
        place = axes.get_xaxis_transform()
        axes.plot(positions, heights, "x", color=_RED, ms=4, transform=place, label=label)


def _finish(figure: Figure, path: Path, title: str) -> None:
    lines: dict[object, Line2D] = {}
    for axes in figure.axes:
        axes.grid(color="#e6e9ed", lw=0.6)
        lines |= {line.get_label(): line for line in axes.get_lines()}
    figure.suptitle(title)
    figure.legend(handles=lines.values(), loc="outside lower center", ncols=3, frameon=False)
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)
