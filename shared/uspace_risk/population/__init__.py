"""Population maps on a region's grid."""
