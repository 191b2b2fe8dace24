"""Compiling kernels, and arithmetic on several points at once."""
