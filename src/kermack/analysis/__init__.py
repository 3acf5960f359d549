"""A model to formulas and numbers, from its flows alone."""
