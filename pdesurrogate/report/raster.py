"""A view of a mesh as pixels, worked out once so that each further field costs one product."""

from dataclasses import dataclass, replace

import numpy as np

from ..layout import Layout

_PIXELS = 640
_AZIMUTH, _ELEVATION = np.radians([-55, 25])
_TOWARDS = np.r_[np.cos(_ELEVATION) * np.r_[np.cos(_AZIMUTH), np.sin(_AZIMUTH)], np.sin(_ELEVATION)]
_RIGHT = np.r_[-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0]
#: Rows: to the right, upwards, and towards the viewer.
CAMERA = np.array([_RIGHT, np.cross(_TOWARDS, _RIGHT), _TOWARDS])
_LAMP = np.array([-0.3, 0.6, 0.74])


@dataclass(frozen=True)
class View:
    """Which point values each of the p covered pixels blends.

    Attributes
    ----------
    covered : (rows, columns) bool array, from the bottom up.
    corners, weights : (p, 3) arrays
    light : (p,) brightness, which shows the shape of a solid.
    extent : left, right, bottom and top, in the mesh's units.
    flat : whether the mesh lies in the xy plane, and is seen from above.
    """

    covered: np.ndarray
    corners: np.ndarray
    weights: np.ndarray
    light: np.ndarray
    extent: tuple[float, float, float, float]
    flat: bool

    def sample(self, values: np.ndarray) -> np.ndarray:
        """Values (n,) at the points as values (p,) at the covered pixels.

        A NaN blanks only the pixels that are nearly at its point, and not whole cells.
        """
        known = ~np.isnan(values)
        blend = np.einsum("pk,pk->p", np.where(known, values, 0)[self.corners], self.weights)
        if known.all():
            return blend
        share = np.einsum("pk,pk->p", known[self.corners], self.weights)
        return blend / np.where(share > 0.1, share, np.nan)


def cut_open(layout: Layout) -> Layout:
    """The cells in the half of a solid that is further from the viewer."""
    depth = layout.points[layout.cells, 1].mean(axis=1)
    return replace(layout, cells=layout.cells[depth >= (depth.min() + depth.max()) / 2])


def view_of(layout: Layout) -> View:
    """Look at a plane mesh from above, and at any other from a corner."""
    points, triangles = layout.points, layout.simplices()
    flat = bool(np.ptp(points[:, 2]) <= 1e-12 * np.ptp(points, axis=0).max())
    seen = points if flat else points @ CAMERA.T
    low, high = seen[:, :2].min(axis=0), seen[:, :2].max(axis=0)
    size = np.maximum(np.ceil((high - low) / (high - low).max() * _PIXELS), 64).astype(int)
    # Pixel centres are at whole numbers.
    corners = ((seen[:, :2] - low) / np.where(high > low, high - low, 1) * size - 0.5)[triangles]
    edges = corners[:, 1:] - corners[:, :1]
    visible = np.flatnonzero(abs(np.linalg.det(edges)) > 1e-9)
    owner, x, y = _scan(corners[visible])

    to_weights = np.linalg.inv(edges[visible])[owner]
    owner = visible[owner]
    weights = np.einsum("pi,pij->pj", np.column_stack([x, y]) - corners[owner, 0], to_weights)
    weights = np.column_stack([1 - weights.sum(axis=1), weights])
    depth = np.einsum("pk,pk->p", seen[triangles[owner], 2], weights)
    pixel, nearest = y * size[0] + x, np.full(size.prod(), -np.inf)
    np.maximum.at(nearest, pixel, depth)
    front, winner = np.flatnonzero(depth == nearest[pixel]), np.full(size.prod(), -1)
    winner[pixel[front]] = front
    covered = winner >= 0
    owner, weights = owner[winner[covered]], weights[winner[covered]]

    sides = (seen[triangles[:, 1:]] - seen[triangles[:, :1]]) / (high - low).max()
    normals = np.cross(sides[:, 0], sides[:, 1])[owner]
    facing = abs(normals @ _LAMP) / np.linalg.norm(normals, axis=1)
    light = np.ones(len(owner)) if flat else 0.65 + 0.35 * np.minimum(facing, 1)
    extent = (low[0], high[0], low[1], high[1])
    return View(covered.reshape(size[::-1]), triangles[owner], weights, light, extent, flat)


def _scan(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The triangle, x and y of every whole-numbered point in the triangles (t, 3, 2)."""
    owner, y = _whole_numbers(corners[..., 1].min(axis=1), corners[..., 1].max(axis=1))
    start = corners[owner]
    step = np.roll(start, 1, axis=1) - start
    with np.errstate(divide="ignore", invalid="ignore"):
        along = (y[:, None] - start[..., 1]) / step[..., 1]
        crossing = start[..., 0] + along * step[..., 0]
    crosses = (along >= -1e-6) & (along <= 1 + 1e-6)
    left = np.where(crosses, crossing, _PIXELS).min(axis=1)
    row, x = _whole_numbers(left, np.where(crosses, crossing, -1).max(axis=1))
    return owner[row], x, y[row]


def _whole_numbers(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every whole number in the intervals [low, high], with the index of its interval."""
    first = np.ceil(low - 1e-9).astype(int)
    counts = np.maximum(np.floor(high + 1e-9).astype(int) - first + 1, 0)
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, np.arange(counts.sum()) + (first - counts.cumsum() + counts)[owner]
