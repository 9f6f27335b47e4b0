"""Terrain rasters and land/sea masks, staged on one regular grid."""
