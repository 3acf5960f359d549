"""The toolkit in a browser."""
