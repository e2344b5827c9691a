"""Synthetic traffic that shows the product at work. It uses the HTTP API as a USSP would."""
