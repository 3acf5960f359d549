"""Epidemics on contact networks, and whom to protect."""
