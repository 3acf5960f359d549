"""A posterior to what may happen next."""
