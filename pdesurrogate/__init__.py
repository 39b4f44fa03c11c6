"""Sparse polynomial surrogates of whole finite-element solution fields.

The names in `__all__` here and in `pdesurrogate.fem` are the public interface.
"""

from ._version import __version__
from .errors import AccuracyWarning, InputError, SolveError
from .fitting import fit
from .parameters import Arcsine, Beta, Fixed, LogNormal, LogUniform, Normal, Uniform
from .surrogate import Surrogate, load

__all__ = [
    "AccuracyWarning",
    "Arcsine",
    "Beta",
    "Fixed",
    "InputError",
    "LogNormal",
    "LogUniform",
    "Normal",
    "SolveError",
    "Surrogate",
    "Uniform",
    "__version__",
    "fit",
    "load",
]
