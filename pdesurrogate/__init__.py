"""Sparse polynomial surrogates of whole finite-element solution fields."""
