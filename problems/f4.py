"""Diffusion through random layers, with 30 parameters: f4 of Adcock et al.

    -div(a grad u) = 10 in D,    u = 0 on the boundary,
    log a = 1 + y1 (sqrt(pi) beta / 2)^(1/2) + sum over i >= 2 of zeta_i theta_i(x1) y_i

D is the unit square, unless another mesh is given.
"""

from pdesurrogate import fem  # isort: skip  (it must come before dolfinx)

from math import exp, pi, sqrt

import dolfinx
import ufl
from mpi4py import MPI

BETA_C = 1 / 8  # the correlation length
BETA_P = max(1, 2 * BETA_C)
BETA = BETA_C / BETA_P


def mesh():
    return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 32, 32)


def mode(i, x):
    if i == 1:
        return sqrt(sqrt(pi) * BETA / 2)
    zeta = sqrt(sqrt(pi) * BETA) * exp(-((i // 2 * pi * BETA) ** 2) / 8)
    theta = ufl.sin if i % 2 == 0 else ufl.cos
    return zeta * theta(i // 2 * pi * x[0] / BETA_P)


def build(domain, y):
    V = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    x = ufl.SpatialCoordinate(domain.mesh)

    modes = [mode(i, x) for i in range(1, len(y) + 1)]
    a = fem.random_field(y[:], modes, mean=1, log=True)

    return fem.Linear(
        a * ufl.inner(ufl.grad(u), ufl.grad(v)) * domain.dx(degree=4),
        10 * v * domain.dx,
        bcs=[fem.Dirichlet(V, 0, domain.facets())],
        norm="H1_0",
        quantities={"integral": u * domain.dx},
    )
