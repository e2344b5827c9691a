"""The bus: ordered by key, delivered at least once, acknowledged after the work."""
