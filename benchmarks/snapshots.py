"""Time per snapshot: against a plain LinearProblem loop, on two ranks, and on large meshes.

python benchmarks/snapshots.py [--samples 1000] [--large]
"""

from pdesurrogate import fem  # isort: skip  (it must come before dolfinx)

import argparse
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import dolfinx
import numpy as np
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from pdesurrogate.parallel import Team
from pdesurrogate.parameters import Uniform

PROBLEMS = Path(__file__).parents[1] / "problems"
DIMENSIONS = {"f3": 2, "f4": 30}
REPEATS = 3


def model_of(name, mesh=None):
    problem = runpy.run_path(PROBLEMS / f"{name}.py")
    parameters = [Uniform(-1, 1)] * DIMENSIONS[name]
    return fem.Model(problem["build"], mesh or problem["mesh"](), parameters)


def plain_solver(name):
    """The same forms and quadrature, compiled once, in DOLFINx's LinearProblem with LU."""
    problem = runpy.run_path(PROBLEMS / f"{name}.py")
    domain = fem.Domain(problem["mesh"]())
    inputs = fem.Inputs(domain.mesh, [f"y{k + 1}" for k in range(DIMENSIONS[name])])
    forms = problem["build"](domain, inputs)
    boundary = dolfinx.fem.locate_dofs_topological(forms.V, 1, domain.facets())
    plain = LinearProblem(
        forms.a,
        forms.L,
        bcs=[dolfinx.fem.dirichletbc(0.0, boundary, forms.V)],
        petsc_options_prefix=f"{name}_",
        petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
    )

    def solve(y):
        inputs.constant.value[:] = y
        return plain.solve().x.array.copy()

    return solve


def points(name, count):
    return np.random.default_rng(0).uniform(-1, 1, (count, DIMENSIONS[name]))


def seconds(solve, rows, repeats=REPEATS):
    """The best time for all ranks to solve their rows."""
    times = []
    for _ in range(repeats):
        MPI.COMM_WORLD.Barrier()
        start = time.perf_counter()
        for y in rows:
            solve(y)
        MPI.COMM_WORLD.Barrier()
        times.append(time.perf_counter() - start)
    return min(times)


def against_plain_loop(samples):
    for name in DIMENSIONS:
        model, plain, rows = model_of(name), plain_solver(name), points(name, samples)
        np.testing.assert_allclose(model.solve(rows[0])[0], plain(rows[0]), atol=1e-13)
        theirs, ours = (1e3 * seconds(solve, rows) / samples for solve in (plain, model.solve))
        print(f"{name}: LinearProblem {theirs:.2f} ms, Model {ours:.2f} ms, {theirs / ours:.1f}x")


def on_two_ranks(samples):
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    job = [sys.executable, __file__, "--share", "--samples", str(samples)]
    # In turns, so that a slow spell of the machine does not fall on one side.
    commands = [[mpirun, "--bind-to", "core", "-n", n, *job] for n in "12"]
    turns = [[subprocess.check_output(command) for command in commands] for _ in range(7)]
    one, two = np.median(np.array(turns).astype(float), axis=0)
    print(f"f4, {samples} solves: one rank {one:.2f} s, two {two:.2f} s, {one / two:.2f}x")


def solve_share(samples):
    team = Team(MPI.COMM_WORLD)
    rows = points("f4", samples)[team.share(samples)]
    elapsed = seconds(model_of("f4").solve, rows)
    if team.rank == 0:
        print(elapsed)


def on_large_meshes():
    meshes = {
        "square": dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 316, 316),
        "cube": dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 46, 46, 46),
    }
    for label, mesh in meshes.items():
        model = model_of("f3", mesh)
        each = seconds(model.solve, points("f3", 3), repeats=1) / 3
        print(f"f3 on a {label}, K = {model.gram.getSize()[0]}: {each:.2f} s a solve")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--large", action="store_true", help="add meshes with K near 100,000")
    parser.add_argument("--share", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    with threadpool_limits(1):
        if args.share:
            solve_share(args.samples)
        else:
            against_plain_loop(args.samples)
            on_two_ranks(args.samples)
            if args.large:
                on_large_meshes()
