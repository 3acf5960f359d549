"""Reproduction numbers from counts."""
