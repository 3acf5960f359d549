"""Explicit vector arithmetic, written once for both the generated code and the kernels."""
