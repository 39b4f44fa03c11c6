"""More ranks, a finer mesh, more samples, more evaluations. Each figure is from a new process.

python benchmarks/scaling.py [ranks] [mesh] [samples] [evaluation]
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse

import pdesurrogate as ps
from pdesurrogate.parallel import Team


def peak_bytes():
    """Unlike getrusage, this starts afresh in a child process."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])


def fit_stored(folder, options, repeats):
    """In the child: fit the stored samples, and print what it cost."""
    comm = None
    if "PMI_RANK" in os.environ or "OMPI_COMM_WORLD_RANK" in os.environ:
        from mpi4py.MPI import COMM_WORLD as comm
    team = Team(comm)
    y, u = np.load(folder / "y.npy"), np.load(folder / "u.npy")
    y, u = y[team.share(len(y))], u[team.share(len(u))]
    gram, times, stamps = scipy.sparse.load_npz(folder / "gram.npz"), [], []
    if options.pop("watch", False):
        options["callback"] = lambda *_: stamps.append(time.perf_counter())
    for _ in range(repeats):
        team.collect(None)
        start = time.perf_counter()
        s = None  # the last one must not count towards the peak
        s = ps.fit(y, u, gram=gram, comm=comm, **options)
        times.append(time.perf_counter() - start)
    if team.rank == 0:
        step = np.median(np.diff(stamps)) if stamps else None
        print(
            json.dumps({"seconds": np.median(times), "step": step, "peak": peak_bytes()} | s.info)
        )
        s.save(folder / "surrogate.h5")


def child(folder, options, *, ranks=None, repeats=1):
    command = [sys.executable, __file__, "--fit", json.dumps([str(folder), options, repeats])]
    env = dict(os.environ)
    if ranks:
        mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
        command = [mpirun, "-n", str(ranks), *command]
        env |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=env))


def store(folder, data):
    np.save(folder / "y.npy", data.y)
    np.save(folder / "u.npy", data.u)
    scipy.sparse.save_npz(folder / "gram.npz", data.gram)
    return data.u.nbytes


def ranks(cases, folder):
    store(folder, cases.sample("f4", 1000, seed=0))
    cases.print_head("f4, m=1000", "one rank", "two ranks", "speed-up")
    for options in (SRLASSO, {"method": "restarted", "order": 11, "tol": 1e-4}, {"method": "auto"}):
        # In turns, so that a slow spell of the machine does not fall on one side.
        repeats = 3 if options is SRLASSO else 1
        turns = [
            [child(folder, options, ranks=n, repeats=repeats)["seconds"] for n in (1, 2)]
            for _ in range(2 * repeats + 1)
        ]
        one, two = np.median(turns, axis=0)
        cases.print_row(options["method"], f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}")


def mesh(cases, folder):
    cases.print_head("f3, m=250", "method", "rank", "fit", "an iteration", "peak / snapshots")
    for cells in (32, 316):
        size = store(folder, cases.sample("f3", 250, seed=0, cells=cells))
        for method in ("srlasso", "restarted", "auto"):
            watch = {} if method == "auto" else {"order": 185, "watch": True}
            got = child(folder, {"method": method} | watch, repeats=3)
            step = f"{1e3 * got['step']:.2f} ms" if got["step"] else ""
            memory = f"{got['peak'] / 1e6:.0f} MB / {size / 1e6:.0f} MB"
            cells_ = (method, got["rank"], f"{got['seconds']:.2f} s", step, memory)
            cases.print_row(f"K={(cells + 1) ** 2}", *cells_)


def samples(cases, folder):
    test = cases.fresh("f4")
    cases.print_head("f4", "method", "fit", "peak memory", "error", "estimate")
    for m in (1000, 3000, 10_000):
        store(folder, cases.sample("f4", m, seed=0))
        for options in (SRLASSO, {"method": "auto"}):
            got, s = child(folder, options), ps.load(folder / "surrogate.h5")
            errors = (f"{e:.2e}" for e in (test.error(s(test.y)), s.error_estimate))
            cost = f"{got['seconds']:.1f} s", f"{got['peak'] / 1e6:.0f} MB"
            cases.print_row(f"m={m}", options["method"], *cost, *errors)


EVALUATE = """
import sys, time
start = time.perf_counter()
import pdesurrogate as ps
s = ps.load(sys.argv[1])
loaded = time.perf_counter()
import numpy as np
from scaling import peak_bytes
y = np.random.default_rng(0).uniform(-1, 1, (10**6, 30))
ready = time.perf_counter()
s.output(544)(y)
print(f"\\nImport and load: {loaded - start:.2f} s. A million points of one output of f4, with "
      f"{len(s.indices)} terms: {time.perf_counter() - ready:.1f} s, {peak_bytes() / 1e6:.0f} MB.")
"""


def evaluation(cases, folder):
    store(folder, cases.sample("f4", 1000, seed=0))
    child(folder, SRLASSO)
    command = [sys.executable, "-c", EVALUATE, folder / "surrogate.h5"]
    subprocess.run(command, check=True, cwd=Path(__file__).parent)


SRLASSO = {"method": "srlasso", "order": 11}
PARTS = {part.__name__: part for part in (ranks, mesh, samples, evaluation)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--fit", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.fit:
        fit_stored(Path(args.fit[0]), *args.fit[1:])
    else:
        import cases  # loads DOLFINx, which the children do without

        with tempfile.TemporaryDirectory() as scratch:
            for name in args.parts:
                PARTS[name](cases, Path(scratch))
