"""Heat flow through a plate with three inclusions of uncertain conductivity.

-div(k grad u) = 0,    k du/dn = flux on "heated",    u = 0 on "cooled"
"""

from pdesurrogate import fem  # isort: skip  (it must come before dolfinx)

import dolfinx
import ufl


def build(domain, y):
    V = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    dx, ds = domain.dx, domain.ds

    conduction = ufl.inner(ufl.grad(u), ufl.grad(v))
    a = conduction * dx("matrix")
    for name in ("lower", "right", "upper"):
        a += y[f"k_{name}"] * conduction * dx(name)

    return fem.Linear(
        a,
        y["flux"] * v * ds("heated"),
        bcs=[fem.Dirichlet(V, 0, domain.facets("cooled"))],
        norm="H1_0",
        quantities={
            "base_temperature": u * ds("heated"),  # the side has length 1
            "centre_temperature": fem.PointValue(u, (0.5, 0.5)),
        },
    )
