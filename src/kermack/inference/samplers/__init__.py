"""Samplers. They see a log density over unbounded points, and know nothing of models."""
