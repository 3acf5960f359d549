"""A model and data to a posterior."""
