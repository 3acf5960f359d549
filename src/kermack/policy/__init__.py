"""What would happen under each policy."""
