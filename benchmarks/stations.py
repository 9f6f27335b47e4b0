"""Write a list of stations spread evenly over a polygon, for timing `quietzone check`.

python benchmarks/stations.py BORDER.geojson STATIONS.csv [COUNT]
"""

import sys
from pathlib import Path

import numpy as np
import shapely

from quietzone.formats.polygon import read_polygon


def write_stations(border: Path, out: Path, count: int = 50_000, seed: int = 0) -> None:
    polygon, random = read_polygon(border), np.random.default_rng(seed)
    shapely.prepare(polygon)
    places = np.empty((0, 2))
    while len(places) < count:
        tried = random.uniform(polygon.bounds[:2], polygon.bounds[2:], (count, 2))
        places = np.concatenate((places, tried[shapely.contains_xy(polygon, *tried.T)]))
    with out.open("w", encoding="utf-8") as file:
        file.write("id,lon,lat,height_m,eirp_dbm\n")
        for index, (lon, lat) in enumerate(places[:count]):
            height_m, eirp_dbm = random.uniform(10, 50), random.uniform(-20, 10)
            file.write(f"{index:010d},{lon:.6f},{lat:.6f},{height_m:.1f},{eirp_dbm:.1f}\n")


if __name__ == "__main__":
    write_stations(Path(sys.argv[1]), Path(sys.argv[2]), *map(int, sys.argv[3:]))
