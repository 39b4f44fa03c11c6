"""Where the degrees of freedom of a field sit on its mesh, as plain arrays."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from .errors import InputError

VERSION = 1

#: VTK's ids of the linear cell and of the Lagrange cell of any degree.
VTK_TYPES = {
    "interval": (3, 68),
    "triangle": (5, 69),
    "quadrilateral": (9, 70),
    "tetrahedron": (10, 71),
    "hexahedron": (12, 72),
}

# The faces of a cell in VTK's numbering, corners first, by shape and number of nodes.
# Cells of a degree that is not listed are drawn through their corners.
_CORNERS = 0
_FACES = {
    ("triangle", _CORNERS): [[0, 1, 2]],
    ("triangle", 6): [[0, 1, 2, 3, 4, 5]],
    ("quadrilateral", _CORNERS): [[0, 1, 2, 3]],
    ("tetrahedron", _CORNERS): [[0, 1, 3], [1, 2, 3], [2, 0, 3], [0, 2, 1]],
    ("tetrahedron", 10): [
        [0, 1, 3, 4, 8, 7],
        [1, 2, 3, 5, 9, 8],
        [2, 0, 3, 6, 7, 9],
        [0, 2, 1, 6, 5, 4],
    ],
    ("hexahedron", _CORNERS): [
        [0, 3, 2, 1],
        [4, 5, 6, 7],
        [0, 1, 5, 4],
        [1, 2, 6, 5],
        [2, 3, 7, 6],
        [3, 0, 4, 7],
    ],
}
_TRIANGLES_OF_FACE = {
    3: [[0, 1, 2]],
    4: [[0, 1, 2], [0, 2, 3]],
    6: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
}
_ARRAYS = ("points", "cells", "cell_dofs", "orientations")


@dataclass(frozen=True, eq=False)
class Layout:
    """A mesh to draw a field on, and the meaning of the field's K degrees of freedom.

    Attributes
    ----------
    points : (n, 3) array
        Cells share no points if the field is discontinuous.
    cells : (c, k) array
        Each cell's points, in VTK's order.
    cell_type : int
        VTK's id.
    dimension : int
        The cells' own dimension: 2 for a surface in space.
    components : int
        The number of values at a point.
    to_points : (n * components, K) sparse array
        Maps degrees of freedom to values, point after point.
    parts : tuple of int
        For a mixed space, how many of the components each subspace has.
    element : str
        The finite element, in words.
    cell_dofs : (c, dofs per cell) array
        Each cell's degrees of freedom.
    orientations : (c,) array
        How each cell's edges and faces are turned. Empty if the element does not care.
    """

    points: np.ndarray
    cells: np.ndarray
    cell_type: int
    dimension: int
    components: int
    to_points: sparse.csr_array
    parts: tuple[int, ...] = ()
    element: str = ""
    cell_dofs: np.ndarray = field(default_factory=lambda: np.empty((0, 0), np.int32))
    orientations: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint32))

    def simplices(self) -> np.ndarray:
        """Segments (s, 2) in 1D, else triangles (s, 3), over `points`. In 3D, the surface."""
        nodes = self.cells.shape[1]
        if self.dimension == 1:
            chain = self.cells[:, [0, *range(2, nodes), 1]]
            return np.stack([chain[:, :-1], chain[:, 1:]], axis=-1).reshape(-1, 2)
        shape = next(name for name, ids in VTK_TYPES.items() if self.cell_type in ids)
        pattern = np.array(_FACES.get((shape, nodes), _FACES[shape, _CORNERS]))
        faces = self.cells[:, pattern].reshape(-1, pattern.shape[1])
        if self.dimension == 3:
            # Match by position, since neighbours share no points in a discontinuous field.
            place = np.unique(_on_grid(self.points), axis=0, return_inverse=True)[1].ravel()
            keys = np.sort(place[faces], axis=1)
            _, first, uses = np.unique(keys, axis=0, return_index=True, return_counts=True)
            faces = faces[first[uses == 1]]
        return faces[:, _TRIANGLES_OF_FACE[pattern.shape[1]]].reshape(-1, 3)

    def fingerprint(self) -> str:
        """A digest that two layouts share if their degrees of freedom mean the same.

        Coordinates count to nine digits, so that another processor's rounding does not.
        """
        box = [f"{size:.8e}" for size in (np.abs(self.points).max(), np.ptp(self.points))]
        digest = hashlib.sha256(f"{self.element} {self.cell_type} {self.components} {box}".encode())
        for array in (
            _on_grid(self.points),
            self.cells,
            self.cell_dofs,
            self.orientations,
            np.array(self.to_points.shape),
            np.floor(self.to_points.sign() @ np.arange(self.to_points.shape[1])),
        ):
            digest.update(np.ascontiguousarray(array, dtype="<i8").tobytes())
        return digest.hexdigest()

    def write(self, group: Any) -> None:
        """Store the layout in an empty h5py group."""
        group.attrs.update(
            version=VERSION,
            cell_type=self.cell_type,
            dimension=self.dimension,
            components=self.components,
            parts=np.array(self.parts, dtype=int),
            element=self.element,
            dofs=self.to_points.shape[1],
        )
        for name in _ARRAYS:
            group[name] = getattr(self, name)
        matrix = sparse.csr_array(self.to_points)
        for name in ("data", "indices", "indptr"):
            group[f"to_points/{name}"] = getattr(matrix, name)

    @classmethod
    def read(cls, group: Any) -> Layout:
        """The layout that `write` stored in an h5py group."""
        attrs = group.attrs
        if attrs["version"] > VERSION:
            raise InputError(
                f"The mesh in {group.file.filename} was stored by a newer pdesurrogate "
                f"(format {attrs['version']}; this one reads {VERSION}). Upgrade pdesurrogate."
            )
        stored = tuple(group[f"to_points/{name}"][()] for name in ("data", "indices", "indptr"))
        return cls(
            cell_type=int(attrs["cell_type"]),
            dimension=int(attrs["dimension"]),
            components=int(attrs["components"]),
            to_points=sparse.csr_array(stored, shape=(len(stored[2]) - 1, int(attrs["dofs"]))),
            parts=tuple(attrs["parts"].tolist()),
            element=str(attrs["element"]),
            **{name: group[name][()] for name in _ARRAYS},
        )


def _on_grid(points: np.ndarray) -> np.ndarray:
    """Integer coordinates (n, 3) on a grid 1e-9 times as fine as the mesh is wide."""
    width = np.ptp(points, axis=0).max() or 1.0
    # The odd shift keeps round coordinates away from the places where rounding flips.
    return np.floor(points / width * 1e9 + 0.3183098862).astype(np.int64)
