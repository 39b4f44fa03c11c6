"""Parametric finite-element problems in DOLFINx. Import this before dolfinx or petsc4py."""

from . import backend as _backend  # noqa: F401  (loads MPI before the modules below need it)
from .boundary import Dirichlet
from .domain import Domain
from .export import to_function
from .fields import karhunen_loeve, random_field
from .inputs import Inputs
from .meshes import read_mesh
from .model import Model
from .norms import gram
from .problem import BlackBox, Linear, Nonlinear
from .quantities import PointValue

__all__ = [
    "BlackBox",
    "Dirichlet",
    "Domain",
    "Inputs",
    "Linear",
    "Model",
    "Nonlinear",
    "PointValue",
    "gram",
    "karhunen_loeve",
    "random_field",
    "read_mesh",
    "to_function",
]
