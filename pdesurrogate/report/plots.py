"""The plots, each returned as a data URL. No name that a user chose is drawn in one."""

import base64
import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from .raster import CAMERA, View

BLUE, PALE, ORANGE, GREY = "#23629e", "#b4d0ea", "#d9730d", "#5b6675"
_BANDS = 20  # of a colour scale; their borders are the field's contour lines
_STYLE = {
    "font.size": 8.5,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.linewidth": 0.6,
    "axes.edgecolor": "#aab2bd",
    "axes.labelcolor": GREY,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}


def style() -> AbstractContextManager[Any]:
    """The look of all plots, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(["default", _STYLE])


def field(
    view: View,
    values: np.ndarray,
    colours: str,
    *,
    limits: tuple[float, float] | None = None,
    vectors: np.ndarray | None = None,
) -> str:
    """Values (n,) on a mesh, grey where they are NaN, with arrows for `vectors` (n, 2)."""
    left, right, bottom, top = view.extent
    ratio = (top - bottom) / (right - left)
    height = float(np.clip(3.4 * ratio, 0.6, 2.9))
    total = height + 1.0
    figure = _figure(total, small=limits is not None)
    axes = figure.add_axes((0.13, 0.8 / total, 0.8, height / total))
    shown = view.sample(values)
    scale = ScalarMappable(
        Normalize(*(limits or _limits(values[view.corners]))),
        colormaps[colours].resampled(_BANDS).with_extremes(bad="#d5d9df"),
    )
    pixels = np.full((*view.covered.shape, 3), 255, np.uint8)
    pixels[view.covered] = scale.to_rgba(shown, bytes=True)[:, :3] * view.light[:, None]
    aspect: Any = "equal" if 0.1 < ratio < 10 else "auto"
    axes.imshow(pixels, extent=view.extent, origin="lower", aspect=aspect, interpolation="hanning")
    axes.spines[:].set_visible(False)
    axes.locator_params(nbins=4)
    if not view.flat:
        axes.set_axis_off()
        _triad(figure, total)
    elif vectors is not None:
        _arrows(axes, view, vectors)
    bar = figure.colorbar(
        scale,
        cax=figure.add_axes((0.18, 0.36 / total, 0.7, 0.1 / total)),
        orientation="horizontal",
        ticks=MaxNLocator(4),
    )
    bar.ax.spines[:].set_visible(False)
    return _encode(figure)


def curve(
    x: np.ndarray,
    segments: np.ndarray,
    values: np.ndarray,
    label: str,
    *,
    spread: np.ndarray | None = None,
    limits: tuple[float, float] | None = None,
) -> str:
    """Values (n,) over `x` along `segments` (s, 2), in a band of half-width `spread`."""
    figure, axes = _chart(label, "", small=limits is not None)
    order = segments[np.argsort(x[segments].sum(axis=1))].ravel()
    if spread is not None:
        low, high = (values - spread)[order], (values + spread)[order]
        axes.fill_between(x[order], low, high, color=PALE, linewidth=0)
    ends = np.stack([x[segments], values[segments]], axis=-1)
    axes.add_collection(LineCollection(list(ends), colors=BLUE, linewidths=1.4, capstyle="round"))
    axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
    axes.autoscale_view()
    if limits:
        axes.set_ylim(limits[0] - 0.02, limits[1] + 0.02)
    return _encode(figure)


def histogram(values: np.ndarray) -> str:
    """The density of sampled values, with the middle 90% darker."""
    figure, axes = _chart("value", "density")
    # A long tail would squeeze the body into one bin; the density still counts every sample.
    start, low, high, end = np.quantile(values, [0.001, 0.05, 0.95, 0.999])
    counts, edges = np.histogram(values, 40, (start, end))
    density, centres = counts / len(values) / np.diff(edges), (edges[1:] + edges[:-1]) / 2
    axes.stairs(density, edges, fill=True, color=PALE)
    axes.stairs(density * ((low <= centres) & (centres <= high)), edges, fill=True, color=BLUE)
    return _encode(figure)


def parity(true: np.ndarray, predicted: np.ndarray) -> str:
    """Predicted against true values. Complex ones count as two numbers each."""
    if np.iscomplexobj(true) or np.iscomplexobj(predicted):
        true, predicted = (np.r_[z.real, z.imag] for z in (true, predicted))
    figure, axes = _chart("true", "predicted")
    ends = _limits(true)
    axes.plot(ends, ends, color=ORANGE, linewidth=0.8)
    size, alpha = (4, 0.8) if true.size <= 300 else (2, 0.3)
    axes.plot(true.ravel(), predicted.ravel(), "o", color=BLUE, ms=size, mew=0, alpha=alpha)
    return _encode(figure)


def decay(sizes: np.ndarray, error: float) -> str:
    """Positive sizes from the largest down, and a line at `error`, on logarithmic axes."""
    figure, axes = _chart("term, from the largest", "relative size")
    marker = "o" if len(sizes) < 60 else ""
    axes.loglog(np.arange(1, len(sizes) + 1), sizes, color=BLUE, marker=marker, ms=3, lw=1.4)
    if error > 0:
        axes.axhline(error, color=ORANGE, linewidth=0.9, linestyle="--")
    axes.set_xlim(0.9, max(10.5, 1.1 * len(sizes)))
    axes.set_ylim(min(sizes[-1], error or 1, 0.1) / 2, 2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: f"{value:g}".replace("e-0", "e-"))
        axis.set_minor_locator(NullLocator())
    return _encode(figure)


def _figure(height: float, *, small: bool) -> Figure:
    """A figure for a half or a third of the page's width, with text of one size in both."""
    scale = 0.78 if small else 1.0
    return Figure((4.2 * scale, height * scale))


def _chart(x_label: str, y_label: str, *, small: bool = True) -> tuple[Figure, Axes]:
    figure = _figure(3.2 if small else 2.7, small=small)
    axes = figure.add_axes((0.2, 0.17, 0.76, 0.76), xlabel=x_label, ylabel=y_label)
    axes.locator_params(nbins=5)
    return figure, axes


def _limits(values: np.ndarray) -> tuple[float, float]:
    """The range of the values, widened if it is only rounding noise."""
    low, high = float(values.min()), float(values.max())
    if high - low > 1e-12 * abs(high):
        return low, high
    return (low - 0.1 * abs(low), high + 0.1 * abs(high)) if high else (0, 1)


def _arrows(axes: Axes, view: View, vectors: np.ndarray) -> None:
    step = max(view.covered.shape) // 16
    rows, columns = np.nonzero(view.covered)
    picked = (rows % step == step // 2) & (columns % step == step // 2)
    u, v = (view.sample(part)[picked] for part in vectors.T)
    longest = np.hypot(u, v).max(initial=0)
    if longest > 0:
        left, right, bottom, top = view.extent
        x = left + (right - left) * columns[picked] / view.covered.shape[1]
        y = bottom + (top - bottom) * rows[picked] / view.covered.shape[0]
        scale = 18 / max(right - left, top - bottom)
        shape: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "pivot": "middle"}
        axes.quiver(x, y, u / longest, v / longest, scale=scale, color="white", **shape)


def _triad(figure: Figure, height: float) -> None:
    """The directions of the coordinates, in a corner."""
    box = (0, 0.5 / height, 0.13, 0.55 / height)
    axes = figure.add_axes(box, xlim=(-0.4, 1.4), ylim=(-0.7, 1.1))
    axes.set_axis_off()
    for name, (x, y, _) in zip("xyz", CAMERA.T, strict=True):
        axes.plot([0, x], [0, y], color=GREY, linewidth=0.7)
        axes.text(1.3 * x, 1.3 * y, name, color=GREY, ha="center", va="center")


def _encode(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=180, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
