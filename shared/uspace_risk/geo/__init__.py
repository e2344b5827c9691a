"""Metres on the ground: the region's grid, flight paths and rasterised shapes."""
