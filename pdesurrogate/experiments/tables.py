"""The figures' data as CSV files."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..atomic import replacing
from .plan import Fit, History
from .reference import RULES
from .results import Results, band, roots

Row = dict[str, Any]


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    """Write rows that have the same keys. None gives an empty cell."""
    rows = list(rows)
    with replacing(path) as scratch, open(scratch, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def history_rows(results: Results) -> Iterator[Row]:
    """A row for each measured iteration of each scheme and sequence."""
    for piece, result in results.pieces.items():
        if not isinstance(piece, History):
            continue
        method = "primal-dual" if piece.zeta is None else "restarted"
        for sequence in ("iterate", "ergodic"):
            for n, squares in zip(result["iteration"], result[sequence], strict=True):
                yield {
                    "trial": piece.trial,
                    "method": method,
                    "zeta": piece.zeta,
                    "sequence": sequence,
                    "iteration": n,
                    **_errors(squares),
                    "theory": None if piece.zeta is None else np.exp(-n / result["T"]),
                }


def trial_rows(results: Results) -> Iterator[Row]:
    """A row for each fit."""
    details = ("seconds", "terms", "iterations", "norm_of_A", "T", "warning")
    fits = [piece for piece in results.pieces if isinstance(piece, Fit)]
    for piece in sorted(fits, key=lambda piece: (piece.method, piece.m, piece.trial)):
        result = results.pieces[piece]
        yield {
            "method": piece.method,
            "m": piece.m,
            "trial": piece.trial,
            **_errors(result["squares"]),
            **{key: result.get(key) for key in details},
        }


def sample_rows(results: Results) -> Iterator[Row]:
    """A row of statistics for each method and m."""
    groups = [(method, m) for method in results.methods for m in results.sizes(method)]
    for method, m in groups:
        squares = results.over_trials("squares", m, method)
        row: Row = {"method": method, "m": m, "trials": len(squares)}
        for rule, errors in zip(RULES, roots(squares).T, strict=True):
            row |= {f"{rule}_{key}": value for key, value in band(errors)._asdict().items()}
        yield row | {
            "negative_squares": np.count_nonzero(squares < 0),
            "seconds_mean": results.over_trials("seconds", m, method).mean(),
        }


def _errors(squares: list[float]) -> Row:
    errors = dict(zip(RULES, roots(squares), strict=True))
    return errors | {"sparse_grid_squared": squares[0]}
