"""Write the demo's terrain: Matplotlib's real 3″ sample of the Jacksboro fault, Tennessee."""

from pathlib import Path

import rasterio
from matplotlib import cbook
from rasterio.transform import from_origin

sample = cbook.get_sample_data("jacksboro_fault_dem.npz")
heights = sample["elevation"]
north = max(sample["ymin"], sample["ymax"])  # the sample has the two swapped
with rasterio.open(
    Path(__file__).with_name("jacksboro.tif"),
    "w",
    driver="GTiff",
    height=heights.shape[0],
    width=heights.shape[1],
    count=1,
    dtype=heights.dtype,
    crs="EPSG:4326",
    transform=from_origin(sample["xmin"], north, sample["dx"], sample["dy"]),
) as raster:
    raster.write(heights, 1)
