"""Finds DOLFINx, and loads its libraries in the order that its wheel needs."""

from importlib import import_module
from importlib.util import find_spec

if find_spec("dolfinx") is None:
    raise ModuleNotFoundError(
        "Solving PDEs needs DOLFINx. Install pdesurrogate with the extra [fenics], "
        "or into an environment that has DOLFINx 0.11.",
        name="dolfinx",
    )
if find_spec("dolfinx_solver") is not None:
    import_module("dolfinx_solver")
