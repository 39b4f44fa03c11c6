"""Less common forms and spaces."""

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from fem.cases import arguments, at_points, laplace, model_of, side, taylor_hood, unit_mesh

from pdesurrogate import fem


def test_interior_penalty_with_weak_boundary_values():
    def build(domain, y):
        _, u, v = arguments(domain, ("DG", 1))
        n, g = ufl.FacetNormal(domain.mesh), y[0] + y[1] * ufl.SpatialCoordinate(domain.mesh)[0]
        jump_u, jump_v = ufl.jump(u, n), ufl.jump(v, n)
        F = laplace(u, v) * domain.dx
        F += ufl.dot(50 * jump_u - ufl.avg(ufl.grad(u)), jump_v) * domain.dS
        F += (50 * (u - g) * v - ufl.inner(ufl.dot(ufl.grad(u), n), v)) * domain.ds
        return fem.Linear(*ufl.system(F), quantities={"jump": ufl.jump(u) * domain.dS})

    model = model_of(build)
    u, _ = model.solve([1, 2])
    x, values = at_points(model, u)
    np.testing.assert_allclose(values[0], 1 + 2 * x[0])
    assert model.functionals["jump"][0] @ u == pytest.approx(0, abs=1e-12)


def test_mixed_darcy_flow_with_a_flux_condition():
    def build(domain, y):
        parts = [basix.ufl.element(*e) for e in [("RT", "triangle", 1), ("DG", "triangle", 0)]]
        W = dolfinx.fem.functionspace(domain.mesh, basix.ufl.mixed_element(parts))
        (q, p), (r, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
        a = (ufl.inner(q, r) / y[0] - p * ufl.div(r) - s * ufl.div(q)) * domain.dx
        bcs = [fem.Dirichlet(W.sub(0), (y[1], 0), domain.facets((side(0), side(0, 1), side(1, 1))))]
        quantities = {"flux": fem.PointValue(q[0], (0.3, 0.6)), "pressure": p * domain.dx}
        return fem.Linear(a, 0 * s * domain.dx, bcs=bcs, quantities=quantities)

    model = model_of(build)
    u, _ = model.solve([2, 3])
    assert [weights @ u for weights, _ in model.functionals.values()] == pytest.approx([3, 0.75])
    np.testing.assert_allclose(at_points(model, u)[1][0], 3)


def test_an_energy_with_a_tabulated_coefficient():
    def build(domain, y):
        V, _, v = arguments(domain, ("Lagrange", 2))
        u, x = dolfinx.fem.Function(V), ufl.SpatialCoordinate(domain.mesh)[0]
        strain = ufl.variable(u.dx(0) - y[0] * ufl.cos(x))
        density = ufl.exp(y[1] * ufl.sin(x)) * ufl.cosh(strain)
        F = ufl.derivative(density * domain.dx, u, v)
        F += ufl.diff(density, strain) * v.dx(0) * domain.dx
        return fem.Nonlinear(F, u, bcs=[fem.Dirichlet(V, 0, domain.facets(side(0)))], norm="H1_0")

    model = model_of(build, unit_mesh("interval", 40))
    x, values = at_points(model, model.solve([1.5, 1])[0])
    np.testing.assert_allclose(values[0], 1.5 * np.sin(x[0]), atol=1e-6)


def test_navier_stokes_on_a_mixed_space():
    def build(domain, y):
        W = dolfinx.fem.functionspace(domain.mesh, taylor_hood(domain.mesh))
        w, z = dolfinx.fem.Function(W), ufl.SpatialCoordinate(domain.mesh)[1]
        (u, p), (v, q) = ufl.split(w), ufl.TestFunctions(W)
        F = y[0] * laplace(u, v) + ufl.inner(ufl.grad(u) * u, v) - p * ufl.div(v) - q * ufl.div(u)
        walls = domain.facets((side(0), side(0, 1), side(1, 1)))
        bcs = [fem.Dirichlet(W.sub(0), (y[1] * z * (1 - z), 0), walls)]
        return fem.Nonlinear(F * domain.dx, w, bcs=bcs, quantities={"drop": p * domain.ds(side(0))})

    model = model_of(build)
    assert model.functionals["drop"][0] @ model.solve([0.1, 4])[0] == pytest.approx(0.8)


def test_a_field_of_200_modes():
    def build(domain, y):
        _, u, v = arguments(domain, ("DG", 0))
        x = ufl.SpatialCoordinate(domain.mesh)[0]
        field = fem.random_field(y["y"], [ufl.cos(k * x) for k in range(200)])
        return fem.Linear(u * v * domain.dx, field * v * domain.dx(degree=1))

    model, y = model_of(build, unit_mesh("interval", 5), count=200), np.linspace(1, 2, 200)
    x = model.V.tabulate_dof_coordinates()[:, 0]
    np.testing.assert_allclose(model.solve(y)[0], np.cos(np.outer(x, range(200))) @ y)


def test_a_symmetric_tensor_field_comes_back():
    def build(domain, y):
        element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2, 2), symmetry=True)
        _, u, v = arguments(domain, element)
        target = ufl.as_matrix([[y[0], y[1]], [y[1], 5]])
        return fem.Linear(ufl.inner(u, v) * domain.dx, ufl.inner(target, v) * domain.dx)

    model = model_of(build)
    u, _ = model.solve([1, 2])
    np.testing.assert_allclose(at_points(model, u)[1].T, np.tile([1, 2, 2, 5], (25, 1)))
    np.testing.assert_array_equal(fem.to_function(model, u, model.V).x.array, u)
