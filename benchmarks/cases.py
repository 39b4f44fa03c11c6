"""The functions that the benchmarks fit. All take points in [-1, 1]^d."""

from pdesurrogate import fem  # isort: skip  (it must come before dolfinx)

import runpy
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import dolfinx
import numpy as np
import scipy.sparse
import ufl
from mpi4py import MPI

import pdesurrogate as ps
from pdesurrogate.experiments import cases as paper
from pdesurrogate.polynomials.basis import Basis
from pdesurrogate.polynomials.families import LEGENDRE
from pdesurrogate.polynomials.index_sets import hyperbolic_cross

PROBLEMS = Path(__file__).parents[1] / "problems"
TEST_POINTS = 1000
# m, the order and zeta' of the paper's experiments
PAPER = {"f3": (250, 185, 1e-8), "f4": (1000, 11, 1e-4)}


def ishigami(y):
    x = np.pi * y
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def borehole(y):
    low = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    rw, r, Tu, Hu, Tl, Hl, L, Kw = (low + (y + 1) / 2 * (high - low)).T
    log = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (log * (1 + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl))


def noisy(y):
    u = np.exp(y @ 0.7 ** np.arange(1, 7))
    noise = np.random.default_rng(y[0].view(np.uint64)).standard_normal(len(y))
    return u + 0.01 * np.sqrt(np.mean(u**2)) * noise


def inclusions(domain, y):
    """Diffusion with eight discs whose conductivity is 1 + 0.8 y_k."""
    V = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 1))
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(domain.mesh)
    centres = [(p, q) for p in (0.2, 0.5, 0.8) for q in (0.2, 0.5, 0.8) if (p, q) != (0.5, 0.5)]
    discs = [ufl.conditional((x[0] - p) ** 2 + (x[1] - q) ** 2 < 0.017, 0.8, 0) for p, q in centres]
    a = fem.random_field(y[:], discs, mean=1) * ufl.inner(ufl.grad(u), ufl.grad(v))
    bcs = [fem.Dirichlet(V, 0, domain.facets())]
    return fem.Linear(a * domain.dx(degree=1), 10 * v * domain.dx, bcs=bcs, norm="H1_0")


SCALAR = {
    "f1": (2, paper.f1),
    "f2": (16, paper.f2),
    "Ishigami": (3, ishigami),
    "borehole": (8, borehole),
    "kink": (4, lambda y: np.abs(y @ [1, 0.6, 0.3, 0.1] - 0.2)),
    "1% noise": (6, noisy),
    "d=100": (100, lambda y: 1 / (1 + 0.5 * y @ np.arange(1, 101) ** -2.0)),
}
FIELDS = {"f3": 2, "f4": 30, "inclusions": 8}


@cache
def model(name, cells=32):
    build = inclusions if name == "inclusions" else runpy.run_path(PROBLEMS / f"{name}.py")["build"]
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    return fem.Model(build, mesh, [ps.Uniform()] * FIELDS[name])


@dataclass(frozen=True)
class Data:
    y: np.ndarray
    u: np.ndarray
    gram: scipy.sparse.csr_array | None

    def error(self, predicted):
        """The relative error of `predicted` for these samples."""
        return np.sqrt(self._square(predicted - self.u) / self._square(self.u))

    def _square(self, rows):
        return np.vdot(rows, rows if self.gram is None else rows @ self.gram)


def sample(name, m, seed, cells=32):
    d = FIELDS[name] if name in FIELDS else SCALAR[name][0]
    y = np.random.default_rng([seed, m]).uniform(-1, 1, (m, d))
    if name in SCALAR:
        return Data(y, SCALAR[name][1](y), None)
    problem = model(name, cells)
    gram = scipy.sparse.csr_array(problem.gram.getValuesCSR()[::-1])
    u = np.empty((m, gram.shape[0]))
    for row, point in zip(u, y, strict=True):
        row[:] = problem.solve(point)[0]
    return Data(y, u, gram)


@cache
def fresh(name):
    return sample(name, TEST_POINTS, seed=2**31)


def legendre_cross(order, d):
    return Basis([LEGENDRE] * d, hyperbolic_cross(order, d))


def timed(work, repeats=1):
    """The result of `work()` and its median time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, float(np.median(times))


def print_row(*cells):
    """A row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))
