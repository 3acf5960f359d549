"""The public Python API. It computes nothing itself, and imports each layer when first needed."""
