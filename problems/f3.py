"""Diffusion with a smooth coefficient of two parameters: f3 of Adcock et al.

    -div(a grad u) = 10 in D,    u = 0 on the boundary,    a = 5 + exp(x1 y1 + x2 y2)

D is the unit square, unless another mesh is given.
"""

from pdesurrogate import fem  # isort: skip  (it must come before dolfinx)

import dolfinx
import ufl
from mpi4py import MPI


def mesh():
    return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 32, 32)


def build(domain, y):
    V = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    x = ufl.SpatialCoordinate(domain.mesh)

    # On an interval there is no x2.
    a = 5 + ufl.exp(sum(x[i] * y[i] for i in range(min(2, len(x)))))

    return fem.Linear(
        a * ufl.inner(ufl.grad(u), ufl.grad(v)) * domain.dx(degree=4),
        10 * v * domain.dx,
        bcs=[fem.Dirichlet(V, 0, domain.facets())],
        norm="H1_0",
        quantities={"integral": u * domain.dx},
    )
