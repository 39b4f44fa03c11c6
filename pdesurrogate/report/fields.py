"""Pictures of the mean, the deviation and the Sobol indices, over a mesh or along the outputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..layout import Layout
from ..surrogate import Surrogate
from . import plots
from .markup import Html, count, picture, section, tag
from .raster import View, cut_open, view_of

_MOST_PARTS = 4
_MOST_SEGMENTS = 2000


@dataclass(frozen=True)
class _Part:
    """The statistics of one subspace at n points, with its components taken together."""

    suffix: str
    mean: np.ndarray  # (n, components)
    std: np.ndarray
    shares: dict[str, np.ndarray]

    def mean_to_draw(self) -> tuple[str, np.ndarray]:
        if self.mean.shape[1] == 1 and not np.iscomplexobj(self.mean):
            return "Mean" + self.suffix, self.mean[:, 0]
        return "Magnitude of the mean" + self.suffix, np.linalg.norm(self.mean, axis=1)


def field_sections(surrogate: Surrogate, leading: Sequence[str]) -> list[Html]:
    """The mean and the deviation, then where each of the `leading` inputs matters."""
    layout = surrogate.layout
    parts = list(_parts(surrogate, leading))
    if layout is None or layout.dimension == 1:
        lead, moments, shares = _curves(layout, parts[:_MOST_PARTS])
    else:
        lead, moments, shares = _maps(layout, parts[:_MOST_PARTS])
    if len(parts) > _MOST_PARTS:
        lead += f" The first {_MOST_PARTS} of {len(parts)} subspaces are shown."
    sections = [section("Mean and spread", lead, tag("div.grid.wide", *moments))]
    if shares:
        lead = (
            "The total Sobol index at each point, from 0 to 1, of the inputs that matter most. "
            "Where nothing varies it is undefined, and grey or left out."
        )
        sections.append(section("Where each input matters", lead, tag("div.grid", *shares)))
    return sections


def _parts(surrogate: Surrogate, leading: Sequence[str]) -> Iterator[_Part]:
    layout = surrogate.layout
    nodal = surrogate if layout is None else surrogate.output(layout.to_points)
    sizes = (1,) if layout is None else layout.parts or (layout.components,)
    mean, variance = (values.reshape(-1, sum(sizes)) for values in (nodal.mean, nodal.variance))
    totals = np.empty((0, *variance.shape))
    if leading:
        sobol = nodal.sobol(groups={name: [name] for name in leading}, pointwise=True)
        totals = np.nan_to_num(sobol.total).reshape(-1, *variance.shape)
        variance = variance * np.reshape(sobol.defined, variance.shape)
    for number, end in enumerate(np.cumsum(sizes)):
        own = slice(end - sizes[number], end)
        whole = variance[:, own].sum(axis=1)
        shares = (totals * variance)[..., own].sum(axis=2) / np.where(whole > 0, whole, np.nan)
        suffix = f", subspace {number}" if len(sizes) > 1 else ""
        yield _Part(suffix, mean[:, own], np.sqrt(whole), dict(zip(leading, shares, strict=True)))


def _maps(layout: Layout, parts: list[_Part]) -> tuple[str, list[Html], list[Html]]:
    lead, view = _choose_view(layout, parts)
    moments, shares = [], []
    for part in parts:
        title, mean = part.mean_to_draw()
        vectors = part.mean.real if part.mean.shape[1] == 2 == layout.dimension else None
        drawn = plots.field(view, mean, "viridis", vectors=vectors)
        moments.append(picture(drawn, title, _range(mean)))
        drawn = plots.field(view, part.std, "plasma")
        moments.append(picture(drawn, "Standard deviation" + part.suffix, _range(part.std)))
        for name, share in part.shares.items():
            drawn = plots.field(view, share, "YlGnBu", limits=(0, 1))
            shares.append(picture(drawn, name + part.suffix))
    return lead, moments, shares


def _choose_view(layout: Layout, parts: list[_Part]) -> tuple[str, View]:
    lead = f"Over the inputs' distributions, on a mesh of {count(len(layout.cells), 'cell')}."
    view = view_of(layout)
    if layout.dimension < 3:
        return lead, view
    # With fixed boundary values, the surface of a solid shows nothing.
    if any(part.std[view.corners].max() < 0.3 * part.std.max() for part in parts):
        return lead + " The solid is cut open, as it varies most inside.", view_of(cut_open(layout))
    return lead + " The surface is drawn; the ranges cover the inside too.", view


def _curves(layout: Layout | None, parts: list[_Part]) -> tuple[str, list[Html], list[Html]]:
    lead = "Over the inputs' distributions. The band is one standard deviation on each side."
    if layout is None:
        x, label = np.arange(1.0, len(parts[0].std) + 1), "output number"
        segments = np.column_stack([np.arange(len(x) - 1), np.arange(1, len(x))])
    else:
        axis = np.ptp(layout.points, axis=0).argmax()
        x, label, segments = layout.points[:, axis], "xyz"[axis], layout.simplices()
    if len(segments) > _MOST_SEGMENTS:
        kept = np.argsort(x)[np.linspace(0, len(x) - 1, _MOST_SEGMENTS).astype(int)]
        segments = np.column_stack([kept[:-1], kept[1:]])
        lead += f" {len(kept):,} of the {len(x):,} values are drawn; the ranges cover them all."
    moments, shares = [], []
    for part in parts:
        title, mean = part.mean_to_draw()
        drawn = plots.curve(x, segments, mean, label, spread=part.std)
        moments.append(picture(drawn, title, _range(mean)))
        drawn = plots.curve(x, segments, part.std, label)
        moments.append(picture(drawn, "Standard deviation" + part.suffix, _range(part.std)))
        for name, share in part.shares.items():
            drawn = plots.curve(x, segments, share, label, limits=(0, 1))
            shares.append(picture(drawn, name + part.suffix))
    return lead, moments, shares


def _range(values: np.ndarray) -> str:
    low, high = np.where(abs(values) < 1e-13 * abs(values).max(), 0, values)[
        [values.argmin(), values.argmax()]
    ]
    return f"{low:.4g} to {high:.4g}"
