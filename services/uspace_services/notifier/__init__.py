"""Decisions and alerts to the USSPs: signed webhooks, and their own topics."""
