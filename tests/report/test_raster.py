"""The pixels of a field against the geometry that they should show."""

import numpy as np
import pytest
from report.grids import grid

from pdesurrogate.report.raster import CAMERA, cut_open, view_of


def centres(view):
    left, right, bottom, top = view.extent
    rows, columns = np.nonzero(view.covered)
    height, width = view.covered.shape
    return np.column_stack(
        [
            left + (right - left) * (columns + 0.5) / width,
            bottom + (top - bottom) * (rows + 0.5) / height,
        ]
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_plane_mesh_is_covered_without_holes_and_interpolated_exactly(seed):
    rng = np.random.default_rng(seed)
    layout = grid(2, int(rng.integers(2, 40)))
    layout.points[:] = layout.points ** rng.uniform(1, 3) * 10.0 ** rng.integers(-9, 9)
    view = view_of(layout)
    assert view.flat and view.covered.all()
    drawn = np.column_stack([view.sample(x) for x in layout.points.T[:2]])
    assert np.allclose(drawn, centres(view), rtol=1e-8, atol=0)


def test_a_solid_shows_the_faces_that_look_at_the_viewer():
    layout = grid(3, 4)
    for shown, front in ((layout, 0), (cut_open(layout), 0.5)):
        view = view_of(shown)
        seen = np.column_stack([view.sample(x) for x in layout.points.T])
        assert np.allclose(seen @ CAMERA[:2].T, centres(view))
        assert np.isclose(seen, [1, front, 1]).any(axis=1).all()
        area = view.covered.mean() * np.prod(np.diff(view.extent)[::2])
        assert area == pytest.approx(abs(CAMERA[2]) @ [1 - front, 1, 1 - front], rel=0.01)
