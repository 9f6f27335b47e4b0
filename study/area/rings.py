"""Polygons in another CRS, where their straight edges become curves."""

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from quietzone.study.area.pixels import GEOD, reproject

# An edge this long strays about a millimetre when it is drawn straight in another CRS.
_LONGEST_EDGE_M = 250
_MOST_ADDED = 20_000_000


def reprojected(shapes: np.ndarray, source: str, target: str) -> np.ndarray:
    """Multipolygons in another CRS. A vertex outside that CRS's range becomes infinite."""
    if source == target or shapely.is_empty(shapes).all():
        return shapes
    kind, points, (rings, *others) = shapely.to_ragged_array(shapes)
    points, rings = densified(points, rings, source)
    points = np.column_stack(reproject(source, target, *points.T))
    return shapely.from_ragged_array(kind, points, (rings, *others))


def moved(shapes: np.ndarray, transform: Affine) -> np.ndarray:
    a, b, c, d, e, f = transform[:6]
    return shapely.transform(
        shapes, lambda x, y: (a * x + b * y + c, d * x + e * y + f), interleaved=False
    )


def _metres_per_unit(text: str) -> float:
    crs = CRS(text)
    return crs.axis_info[0].unit_conversion_factor * (GEOD.a if crs.is_geographic else 1)


def densified(points: np.ndarray, rings: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """`rings` holds where each starts. GEOS would also mend each polygon, which takes minutes."""
    edges = np.diff(points, axis=0, append=points[-1:])
    edges[rings[1:] - 1] = 0  # from the end of one ring to the start of the next
    lengths_m = np.hypot(*edges.T) * _metres_per_unit(crs)
    longest_m = max(_LONGEST_EDGE_M, lengths_m.sum() / _MOST_ADDED)
    pieces = np.maximum(np.ceil(lengths_m / longest_m), 1).astype(np.intp)
    starts = np.concatenate(([0], pieces.cumsum()))
    steps = np.arange(starts[-1]) - starts[:-1].repeat(pieces)
    dense = points.repeat(pieces, 0) + steps[:, None] * (edges / pieces[:, None]).repeat(pieces, 0)
    return dense, starts[rings]
