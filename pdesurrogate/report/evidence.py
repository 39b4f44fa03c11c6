"""The end of the page: what supports the verdict, and how to repeat the study."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from .._version import __version__
from ..parameters import to_record
from ..surrogate import Surrogate
from . import plots
from .markup import Html, count, picture, section, table, tag
from .scalars import MOST_PLOTS, Scalar, Validation, is_field
from .verdict import term_sizes

_MOST_SAMPLES, _MOST_OUTPUTS = 100, 50  # in the scatter plot of a field


def accuracy_section(
    surrogate: Surrogate, scalars: list[Scalar], validation: Validation | None
) -> Html:
    """Predicted against true values, and the decay of the coefficients."""
    pictures = []
    lead = "No held-out samples are at hand, so predictions cannot be drawn against true values."
    if validation is not None:
        lead = (
            f"Predicted against true values at {count(len(validation[0]), 'sample')} that took no "
            "part in the fit. A perfect surrogate puts every point on the line."
        )
        if is_field(surrogate):
            pictures.append(_field_parity(surrogate, *validation[:2]))
    for scalar in scalars[: MOST_PLOTS - 1 - len(pictures)]:
        if scalar.checked is not None:
            pictures.append(picture(plots.parity(*scalar.checked), scalar.name))
    sizes = np.sort(term_sizes(surrogate))[::-1]
    if sizes[0] > 0:
        sizes = sizes[sizes > 1e-17 * sizes[0]] / np.linalg.norm(sizes)
        drawn = plots.decay(sizes, surrogate.error_estimate)
        pictures.append(picture(drawn, "Coefficients", "dashed: the error"))
    return section("Accuracy", lead, tag("div.grid", *pictures))


def record_section(surrogate: Surrogate, summary: Mapping[str, Any]) -> Html:
    """The inputs' distributions, the method, the seed, the timings and the versions."""
    keys = ("method", "choice", "status", "terms", "norm", "design", "seed", "ranks")
    parts = {
        "Inputs": _distributions(surrogate),
        "Fit": [[key, summary[key]] for key in keys if summary.get(key) is not None],
        "Seconds": [[key, f"{t:,.2f}"] for key, t in summary.get("timings", {}).items()],
        "Versions": list(summary.get("versions", {}).items()),
    }
    blocks = [
        tag("div", tag("h3", name), table(None, rows)) for name, rows in parts.items() if rows
    ]
    footer = tag("footer", f"Report written by pdesurrogate {__version__}")
    return section("How it was made", None, tag("div.grid.wide", *blocks), footer)


def _field_parity(surrogate: Surrogate, y: np.ndarray, u: np.ndarray) -> Html:
    y, size = y[:_MOST_SAMPLES], u.shape[1]
    columns = np.random.default_rng(0).choice(size, min(size, _MOST_OUTPUTS), replace=False)
    few = surrogate.output(sparse.eye_array(size, format="csr")[columns])
    # The mean's shape alone would line the points up, however poor the fit.
    drawn = plots.parity(u[: len(y), columns] - few.mean, few(y) - few.mean)
    return picture(drawn, "Field minus its mean", count(len(columns), "output"))


def _distributions(surrogate: Surrogate) -> list[list[str]]:
    """A row for each input, or for a long run of inputs with one distribution."""
    rows = []
    records = ((name, to_record(parameter)) for name, parameter in surrogate.parameters.items())
    for record, run in groupby(records, key=lambda pair: pair[1]):
        names = [name for name, _ in run]
        numbers = (f", {k} = {v:.6g}" for k, v in record.items() if isinstance(v, int | float))
        who = ", ".join(names) if len(names) <= 4 else f"{names[0]} to {names[-1]} ({len(names)})"
        rows.append([who, record["distribution"] + "".join(numbers)])
    return rows
