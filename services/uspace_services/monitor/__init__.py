"""Conformance and live risk from telemetry, and the track as flown."""
