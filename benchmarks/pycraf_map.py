"""pycraf's 1° map at 3″. Usage: pycraf_map.py TERRAIN LON LAT THREADS. Prints JSON."""

import json
import resource
import sys
import time

from astropy import units as u
from pycraf import pathprof

terrain, lon, lat, threads = sys.argv[1:]
pathprof.SrtmConf.set(srtm_dir=terrain, download="never")
pathprof.set_num_threads(int(threads))

start = time.perf_counter()
heights = pathprof.height_map_data(
    float(lon) * u.deg, float(lat) * u.deg, 1 * u.deg, 1 * u.deg, map_resolution=3 * u.arcsec
)
pathprof.atten_map_fast(
    2.695 * u.GHz, 288.15 * u.K, 1013 * u.hPa, 21 * u.m, 1.5 * u.m, 2 * u.percent, heights
)
seconds, peak_kib = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({"seconds": seconds, "peak_gb": peak_kib * 1024 / 1e9}))
