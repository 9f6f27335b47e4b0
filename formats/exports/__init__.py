"""Layers as files for other programs: GeoTIFF, NetCDF and polygons."""
