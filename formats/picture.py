"""The PNG map of a run."""

import io
import math
import warnings

import numpy as np
from matplotlib import patheffects
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from quietzone.study.model import Study
from quietzone.study.pixels import PixelGrid

SPAN_DB = 60
MOST_LABELS = 30
# Orange against blue reads under every common colour blindness; the break at 0 dB is the border.
MARGIN_COLOURS = LinearSegmentedColormap.from_list(
    "margin", [(0, "#4a1000"), (0.3, "#c9480a"), (0.5, "#fdb863"), (0.5, "#dcebf5"), (1, "#2166ac")]
)


def margin_map_png(study: Study, grid: PixelGrid, margin_db: np.ndarray, stride: int) -> bytes:
    """`margin_db` holds every `stride`-th pixel of the grid."""
    geographic = study.area.resolution.unit == "deg"
    scale = 1 if geographic else 1e-3
    size = grid.resolution * stride * scale
    left, top = grid.x[0] * scale - size / 2, grid.y[0] * scale + size / 2
    extent = left, left + size * margin_db.shape[1], top - size * margin_db.shape[0], top

    figure = Figure(figsize=(10, 8.4), dpi=140)
    axes = figure.add_axes((0.08, 0.07, 0.78, 0.87))
    image = axes.imshow(
        margin_db,
        cmap=MARGIN_COLOURS,
        norm=Normalize(-SPAN_DB, SPAN_DB),
        extent=extent,
        aspect=1 / math.cos(math.radians(grid.y.mean())) if geographic else 1,
        interpolation="nearest",
        interpolation_stage="data",
    )
    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for site in study.sites:
        x, y = (float(each) * scale for each in grid.from_lonlat(site.lon, site.lat))
        axes.plot(x, y, "^", color="black", markeredgecolor="white", markersize=9)
        if len(study.sites) <= MOST_LABELS:
            place = {"xytext": (7, 5), "textcoords": "offset points"}
            axes.annotate(site.name, (x, y), path_effects=halo, parse_math=False, **place)
    axes.set_title(f"{study.name}: worst margin to the limit", parse_math=False)
    axes.set_xlabel("Longitude (°)" if geographic else "Easting (km)")
    axes.set_ylabel("Latitude (°)" if geographic else "Northing (km)")
    label = "Margin (dB): excluded below 0"
    figure.colorbar(image, figure.add_axes((0.88, 0.2, 0.025, 0.6)), extend="both", label=label)
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(content, format="png", pil_kwargs={"compress_level": 3})
    return content.getvalue()
