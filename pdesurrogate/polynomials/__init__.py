"""Orthonormal polynomials: families, index sets, the design matrix and quadrature."""
