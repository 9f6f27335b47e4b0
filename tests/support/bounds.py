"""Seeded cases for the bound behind range_km = "auto", and its slack in each."""

from typing import NamedTuple, get_args

import numpy as np
import shapely

from quietzone.formats.terrain import plan_terrain
from quietzone.kernels.grids import Grid, Ground
from quietzone.study.area.pixels import GEOD, TILE, PixelGrid
from quietzone.study.keys.propagation import ModelName, Propagation
from quietzone.study.radio.cover import CATEGORIES
from quietzone.tasks.losses.bound import least_block_losses_db
from quietzone.tasks.losses.loss import tile_losses
from quietzone.tasks.losses.spec import make_spec

TERRAIN_MODELS = [m for m in get_args(ModelName) if m.startswith(("p452", "p1812", "p525"))]
CLUTTERS = (
    {"model": "height-gain", "category": "land-cover"},
    {"model": "height-gain", "height_m": 30, "distance_km": 0.5},
    {"model": "p2108-height-gain", "category": "land-cover"},
    {"model": "p2108-statistical", "location_percent": 10},
    {"model": "fixed", "loss_db": 12, "category": "land-cover"},
)


class Land(NamedTuple):
    ground: Ground
    spacing_m: float
    bounds: tuple[float, float, float, float]  # within which every geodesic has terrain


def staged(shared, source, bounds):
    """Real terrain and coast, under a random land cover."""
    sources, mask = (shared / "terrain" / source,), shared / "terrain/france_landsea_15s.tif"
    plan = plan_terrain(sources, mask, shapely.box(*bounds), None)
    west, south, east, north = bounds
    shape = round((north - south) * 100), round((east - west) * 100)
    codes = np.random.default_rng(0).integers(len(CATEGORIES), size=shape, dtype=np.uint8)
    ground = plan.stage().ground._replace(cover=Grid(codes, west, north, 0.01, 0.01))
    spare = 0.03 * (east - west)
    return Land(ground, plan.spacing_m, (west + spare, south + spare, east - spare, north - spare))


def france(shared):
    return staged(shared, "france_15s.tif", (-4.9, 41.4, 9.6, 51.1))


def riviera(shared):
    return staged(shared, "srtm3", (5.02, 43.02, 7.98, 43.98))


def spec_of(land, site, tx_m=10, frequency_ghz=2.7, climate=(45.0, 325.0), **keys):
    model = Propagation.model_validate({"frequency_ghz": frequency_ghz} | keys)
    return make_spec(model, climate, land.spacing_m, site, tx_m, frequency_ghz)


def patch(lon, lat, size, resolution_deg):
    """A square of pixels round a place."""
    column, row = round(lon / resolution_deg) - size // 2, round(lat / resolution_deg) + size // 2
    return PixelGrid("EPSG:4326", resolution_deg, column, row, size, size)


def slack_db(spec, ground, grid):
    """(percentage, tile): the least loss of a pixel, less the bound."""
    tiles = grid.tiles()
    losses = [tile_losses(spec, ground, grid, tile, np.ones(tile.shape, bool)) for tile in tiles]
    least_db = np.transpose([each.min(axis=(1, 2)) for each in losses])
    covers = ["all"] * len(tiles)
    return least_db - least_block_losses_db(spec, ground, grid, tiles, covers, TILE)[..., 0]


def _spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _place(random, land, near=None):
    """Anywhere, or as often the highest of many places round there."""
    west, south, east, north = land.bounds
    lon, lat = near or random.uniform((west, south), (east, north))
    lons, lats = random.uniform(-0.1, 0.1, (2, random.choice((1, 2000)))) + np.c_[[lon, lat]]
    lons, lats = lons.clip(west, east), lats.clip(south, north)
    highest = land.ground.height_m.nearest(lons, lats).argmax()
    return float(lons[highest]), float(lats[highest])


def _propagation(random):
    keys = {"model": (model := random.choice(["p452-18", *TERRAIN_MODELS]))}
    ends_ghz = {"p1812-8": (0.03, 6), "p525-p526": (0.03, 50)}.get(model, (0.1, 120))
    keys["frequency_ghz"] = _spread(random, *ends_ghz)
    keys["polarization"] = random.choice(("horizontal", "vertical"))
    if model.startswith("p452"):
        keys["worst_month"] = bool(random.random() < 0.2)
        keys["time_percent"] = [_spread(random, 0.01 if keys["worst_month"] else 0.001, 1)]
        keys["time_percent"] += [_spread(random, 1, 50), 50]
        keys["extrapolate"] = True
        if random.random() < 0.2:
            keys["air"] = "altitude"
    elif model == "p1812-8":
        keys["time_percent"] = [1, _spread(random, 1, 50), 50]
        keys |= {"location_percent": random.uniform(1, 99), "location_sigma_db": 5.5}
    clutters = CLUTTERS if model.startswith("p452") else CLUTTERS[2:]
    for end in "tx_clutter", "rx_clutter":
        if random.random() < 0.2:
            keys[end] = clutters[random.integers(len(clutters))]
    if "land-cover" in str(keys):
        keys |= {"land_cover": "random.tif", "land_cover_classes": "corine"}
    return keys


def random_case(land, seed):
    """A spec, and a patch of pixels 40 km or more from its site."""
    random = np.random.default_rng(seed)
    site = _place(random, land)
    while True:
        place = GEOD.fwd(*site, random.uniform(0, 360), _spread(random, 40e3, 900e3))[:2]
        if shapely.contains_xy(shapely.box(*land.bounds), *place):
            break
    size, keys = int(random.choice((2, 16, 48))), _propagation(random)
    if size < 48 and random.random() < 0.3:
        keys["method"] = "exact"
    if random.random() < 0.2:
        keys["profile_step_m"] = _spread(random, 60, 3000)
    spec = spec_of(
        land,
        (*site, _spread(random, 2, 100)),
        _spread(random, 1, 1000 if random.random() < 0.3 else 50),
        climate=(random.uniform(25, 75), random.uniform(290, 390)),
        **keys,
    )
    return spec, patch(*_place(random, land, place), size, land.ground.height_m.lat_step_deg)
