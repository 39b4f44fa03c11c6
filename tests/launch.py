"""Start Python in real processes, alone or under mpirun."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def command(args, ranks=1):
    launcher = [shutil.which("mpirun", path=PATH), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, args)]


def launch(args, *, ranks=1, cwd=None, env=None, timeout=120):
    """Run to the end, with `env` added to the environment. A hang kills every rank."""
    argv = command(args, ranks)
    with subprocess.Popen(
        argv,
        cwd=cwd,
        env={**os.environ, "PATH": PATH, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    return subprocess.CompletedProcess(argv, process.returncode, out, err)
