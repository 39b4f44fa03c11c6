"""From samples to a surrogate: check, reduce, choose the terms, solve, estimate the error."""

from .fit import METHODS, fit

__all__ = ["METHODS", "fit"]
