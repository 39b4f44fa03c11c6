"""Layouts of the unit interval, square and cube."""

import numpy as np
from scipy import sparse

from pdesurrogate.layout import Layout

CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def grid(dimension, n, parts=(1,)):
    """n cells along each axis, with a degree of freedom for each point and component."""
    shape = (n + 1,) * dimension
    points = np.pad(np.array(list(np.ndindex(shape))) / n, ((0, 0), (0, 3 - dimension)))
    origins = np.array(list(np.ndindex((n,) * dimension)))
    corners = origins[:, None] + np.array(CORNERS)[: 2**dimension, :dimension]
    cells = np.ravel_multi_index(tuple(corners.T), shape).T
    identity = sparse.eye_array(len(points) * sum(parts), format="csr")
    kind = {1: 3, 2: 9, 3: 12}[dimension]
    mixed = parts if len(parts) > 1 else ()
    return Layout(points, cells, kind, dimension, sum(parts), identity, mixed)
