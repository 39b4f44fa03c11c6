"""The single numbers of a study: its quantities of interest, or a table's few outputs."""

from dataclasses import dataclass

import numpy as np

from ..parameters import random_points
from ..surrogate import Surrogate
from . import plots
from .markup import Html, percent, picture, relative, section, table, tag

#: Parameter values (n, d), the outputs there, and the values (n,) of each quantity.
Validation = tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]

MOST_ROWS = 12
MOST_PLOTS = 6
_WORK = 10**8  # values of basis polynomials that all sampling together may cost


@dataclass(frozen=True)
class Scalar:
    """A named scalar surrogate, with true and predicted values if samples were held out."""

    name: str
    surrogate: Surrogate
    checked: tuple[np.ndarray, np.ndarray] | None

    def error(self) -> tuple[float, str]:
        """The relative error, and how it is known."""
        if self.checked is None or not self.checked[0].any():
            return self.surrogate.error_estimate, "estimated"
        true, predicted = self.checked
        return float(np.linalg.norm(true - predicted) / np.linalg.norm(true)), "measured"


def is_field(surrogate: Surrogate) -> bool:
    """Whether the outputs are better drawn together than listed one by one."""
    return surrogate.layout is not None or np.size(surrogate.mean) > MOST_ROWS


def find_scalars(surrogate: Surrogate, validation: Validation | None) -> list[Scalar]:
    """The first few quantities and, unless they form a field without names, the first outputs."""
    y, u, known = validation or (None, None, {})
    found = [(name, scalar, known.get(name)) for name, scalar in surrogate.quantities.items()]
    if size := _listed_outputs(surrogate):
        numbered = [f"output {k + 1}" for k in range(size)] if size > 1 else ["output"]
        for k, name in enumerate((surrogate.labels or numbered)[:MOST_ROWS]):
            true = None if u is None else u.reshape(len(u), size)[:, k]
            found.append((name, surrogate.output(k), true))
    return [Scalar(name, s, _check(s, y, true)) for name, s, true in found[:MOST_ROWS]]


def scalar_section(surrogate: Surrogate, scalars: list[Scalar]) -> Html:
    """A row of statistics and a density for each scalar."""
    terms = sum(len(scalar.surrogate.indices) for scalar in scalars)
    size = int(np.clip(round(_WORK // terms, -3), 2000, 50_000))
    y = random_points(surrogate.parameters, size, np.random.default_rng(0))
    rows = []
    densities: list[Html] = []
    for scalar in scalars:
        s, sobol = scalar.surrogate, scalar.surrogate.sobol()
        interval, leader, digits = "constant", "none", 5
        if sobol.defined:
            values = s(y)
            of = "modulus: " if np.iscomplexobj(values) else ""
            values = abs(values) if of else values
            low, high = np.quantile(values, [0.05, 0.95])
            digits = int(np.clip(2.5 + np.log10(abs(s.mean) / s.std + 1), 4, 15))
            interval = f"{of}{low:.{digits}g} to {high:.{digits}g}"
            leader = f"{sobol.names[sobol.total.argmax()]} ({percent(sobol.total.max())})"
            if len(densities) < MOST_PLOTS and high - low > 1e-12 * abs(high):
                densities.append(picture(plots.histogram(values), scalar.name, interval))
        std = f"{s.std:.3g}" if sobol.defined else "0"
        error, known = scalar.error()
        mean = f"{s.mean:.{digits + 1}g}"
        rows.append([scalar.name, mean, std, interval, f"{relative(error)}, {known}", leader])
    lead = (
        "Means and deviations follow from the coefficients. The intervals and densities come from "
        f"{size:,} evaluations of the surrogate; the darker part of a density is its middle 90%."
    )
    whole = len(surrogate.quantities) + _listed_outputs(surrogate)
    if whole > len(scalars):
        lead += f" The first {len(scalars)} of {whole} are shown."
    header = ["", "Mean", "Standard deviation", "5% to 95%", "Relative error", "Leading input"]
    title = "Outputs" if _listed_outputs(surrogate) else "Quantities of interest"
    return section(title, lead, table(header, rows), tag("div.grid", *densities))


def _listed_outputs(surrogate: Surrogate) -> int:
    return 0 if is_field(surrogate) and not surrogate.labels else np.size(surrogate.mean)


def _check(
    scalar: Surrogate, y: np.ndarray | None, true: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray] | None:
    # A quantity that was added to the problem later is NaN in the older samples.
    if y is None or true is None or np.isnan(true).all():
        return None
    known = ~np.isnan(true)
    return true[known], scalar(y[known])
