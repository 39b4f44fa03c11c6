"""Run under mpirun by test_export.py: brings stored fields back on a distributed mesh."""

import sys
from types import SimpleNamespace

from fem.cases import ROOT, fem, lagrange, poisson, taylor_hood, unit_mesh  # isort: skip

import basix.ufl
import dolfinx
import h5py
import numpy as np
import pytest
from mpi4py import MPI

from pdesurrogate.errors import InputError
from pdesurrogate.layout import Layout
from pdesurrogate.parameters import Uniform


def spaces(comm):
    plate = fem.read_mesh(ROOT / "meshes" / "inclusions.msh", comm=comm).mesh
    cube = unit_mesh("tetrahedron", 3, comm)
    flux = basix.ufl.element("RT", "triangle", 2)
    elements = {
        "cubic": (plate, ("Lagrange", 3)),
        "broken": (plate, ("DG", 1, (2,))),
        "stokes": (plate, taylor_hood(plate)),
        "darcy": (plate, basix.ufl.mixed_element([lagrange(plate, 3), flux])),
        "edges": (cube, ("N1curl", 2)),
    }
    return {name: dolfinx.fem.functionspace(*pair) for name, pair in elements.items()}


def field(V):
    """A function that has the same values however V is numbered: V holds it exactly."""

    def fill(part):
        rows = np.arange(1, part.function_space.value_size + 1)[:, None]
        part.interpolate(lambda x: rows * x[0] - x[1] / rows + x[2] + 1)

    function = dolfinx.fem.Function(V)
    mixed = V.ufl_element().is_mixed
    for part in [function.sub(i) for i in range(V.num_sub_spaces)] if mixed else [function]:
        fill(part)
    function.x.scatter_forward()
    return function


def main(path):
    comm = MPI.COMM_WORLD
    with h5py.File(path, locking=False) as file:
        for name, V in spaces(comm).items():
            stored = SimpleNamespace(layout=Layout.read(file[name]))
            restored = fem.to_function(stored, file[f"values/{name}"][()], V)
            np.testing.assert_allclose(restored.x.array, field(V).x.array, atol=1e-11, err_msg=name)
        values = file["values/edges"][()]
        for name, V in spaces(MPI.COMM_SELF).items():
            model = fem.Model(lambda *_, V=V: fem.BlackBox(abs, V), V.mesh, [Uniform(0, 1)])
            assert model.layout.fingerprint() == file[name].attrs["fingerprint"]

    # One rank alone sees the difference, and all must refuse.
    moved = spaces(comm)["edges"]
    moved.mesh.geometry.x[0] += 0.01 * (comm.rank == 0)
    with pytest.raises(InputError, match="not the surrogate's"):
        fem.to_function(stored, values, moved)

    plate = fem.read_mesh(ROOT / "meshes" / "inclusions.msh", comm=comm)
    length = dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * plate.ds("heated")))
    assert comm.allreduce(length) == pytest.approx(1)
    area = dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * plate.dx("upper")))
    assert comm.allreduce(area) == pytest.approx(np.pi * 0.15**2, rel=0.02)
    with pytest.raises(InputError, match="COMM_SELF"):
        fem.Model(poisson, plate, [Uniform(1, 2)] * 2)


if __name__ == "__main__":
    main(sys.argv[1])
