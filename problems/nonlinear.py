"""Heat conduction whose conductivity is a random field and grows with the temperature.

    -div(k (1 + growth u^2) grad u) = 5,    u = wall on the left,    u = 0 on the right

log k is a Gaussian field, truncated to its leading Karhunen-Loeve modes.
"""

from pdesurrogate import fem  # isort: skip  (it must come before dolfinx)

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI


def mesh():
    return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 24, 24)


def covariance(x, z):
    return 0.3**2 * np.exp(-np.sum((x - z) ** 2, axis=0) / 0.7**2)


def build(domain, y):
    V = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 1))
    u, v = dolfinx.fem.Function(V), ufl.TestFunction(V)
    dx = domain.dx(degree=4)

    modes = fem.karhunen_loeve(domain, covariance, len(y["xi"]))
    k = fem.random_field(y["xi"], modes, log=True) * (1 + y["growth"] * u**2)

    return fem.Nonlinear(
        k * ufl.inner(ufl.grad(u), ufl.grad(v)) * dx - 5 * v * dx,
        u,
        bcs=[
            fem.Dirichlet(V, y["wall"], domain.facets(lambda x: np.isclose(x[0], 0))),
            fem.Dirichlet(V, 0, domain.facets(lambda x: np.isclose(x[0], 1))),
        ],
        norm="H1",
        quantities={
            "mean_temperature": u * dx,
            "dissipation": k * ufl.inner(ufl.grad(u), ufl.grad(u)) * dx,
        },
    )
