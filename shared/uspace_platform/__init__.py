"""What the services stand on: events, bus, database, tile cache, metrics and settings."""
