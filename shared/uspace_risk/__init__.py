"""Drone ground risk."""
