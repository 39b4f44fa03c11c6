"""Algorithms for the coefficients: arrays in, a frozen result out."""
