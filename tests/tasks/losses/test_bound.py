"""The bound behind range_km = "auto", against the least loss of every pixel."""

from dataclasses import replace

import bounds
import numpy as np
import pytest
from bounds import Land, patch, random_case, slack_db, spec_of

from quietzone.formats.refractivity import Refractivity
from quietzone.kernels.grids import FAR_FROM_SEA, SEA, Grid, Ground, uniform
from quietzone.study.area.pixels import TILE, PixelGrid
from quietzone.tasks.losses.bound import ALLOWANCE_DB, least_block_losses_db
from quietzone.tasks.losses.loss import tile_losses

PERCENTS = [0.001, 0.1, 2, 20, 50]
POST_DEG = 1 / 400


@pytest.fixture(scope="module")
def france(shared):
    return bounds.france(shared)


@pytest.fixture(scope="module")
def riviera(shared):
    return bounds.riviera(shared)


def plain(heights=None, shore=FAR_FROM_SEA):
    """Level ground from 0 to 5° E and 44.5 to 45.5° N, with some posts at other heights."""
    values = np.zeros((401, 2001), np.float32)
    for posts, height_m in heights or ():
        values[posts] = height_m
    others = uniform(shore, np.uint8), uniform(0, np.uint8)
    return Land(Ground(Grid(values, 0.0, 45.5, POST_DEG, POST_DEG), *others), 278.0, None)


def bound_db(spec, ground, grid, tiles=None, covers=None):
    tiles = tiles or grid.tiles()
    covers = covers or ["all"] * len(tiles)
    return least_block_losses_db(spec, ground, grid, tiles, covers, TILE)[..., 0]


@pytest.mark.parametrize("name", ["france", "riviera"])
def test_no_pixel_is_below_it_in_random_cases(name, request):
    land, slacks = request.getfixturevalue(name), []
    for seed in range(100):
        spec, grid = random_case(land, seed)
        slacks.append(slack_db(spec, land.ground, grid).min())
        assert slacks[-1] >= 0, (seed, spec, grid)
    assert np.isfinite(slacks).mean() > 0.8
    assert np.median(slacks) < 25


@pytest.mark.parametrize("model", bounds.TERRAIN_MODELS)
@pytest.mark.parametrize(
    ("land", "rx_m", "tx_m", "lon"),
    [
        pytest.param(plain([((200, 1001), 4000)]), 10, 2, 2.5, id="a far summit one post wide"),
        pytest.param(plain(shore=SEA), 5, 5, 4.5, id="a sea duct"),
        pytest.param(plain(), 10, 1000, 2.5, id="a high antenna"),
        pytest.param(plain([((200, 45), 8)]), 10, 10, 2.5, id="a near horizon couples to a duct"),
        pytest.param(
            plain([(np.s_[:, 100:], 3000), (np.s_[199:202], 0), ((200, 40), 2500)]),
            *(10, 10, 1.5),
            id="a summit that looks down a valley",
        ),
    ],
)
def test_hard_cases(model, land, rx_m, tx_m, lon):
    percents = {"p525-p526": [50], "p1812-8": [1, *PERCENTS[2:]]}.get(model, PERCENTS)
    spec = spec_of(land, (0.1, 45.0, rx_m), tx_m, model=model, time_percent=percents)
    slack = slack_db(spec, land.ground, patch(lon, 45.0, 32, POST_DEG))
    assert np.isfinite(slack).all()
    assert slack.min() >= 0


@pytest.mark.parametrize(("delta_n", "n0"), [(0, 200), (60, 0), (30, 100)])
def test_it_holds_where_the_climate_changes_steeply(delta_n, n0):
    """Both rise by that much from 1.5 to 3° E. The area is the near edge of the tile."""
    land, east = plain(), np.tile(np.arange(241) > 1, (121, 1))
    spec = spec_of(land, (0.1, 45.0, 10), frequency_ghz=10, time_percent=50)
    spec = replace(spec, refractivity=Refractivity(60.0 + delta_n * east, 290.0 + n0 * east))
    grid, wanted = patch(4.2, 45.0, 200, POST_DEG), np.zeros((200, 200), bool)
    wanted[100, :25] = True
    least_db = np.nanmin(tile_losses(spec, land.ground, grid, *grid.tiles(), wanted))
    cover = np.array([(100, 0, 25)], "<i2").tobytes()
    assert least_db - bound_db(spec, land.ground, grid, covers=[cover]).item() >= ALLOWANCE_DB


def test_it_is_close_over_a_plain():
    land = plain()
    spec = spec_of(land, (0.1, 45.0, 30), time_percent=0.1)
    # It allows for a horizon next to the transmitter, which is worth 4 dB to a duct here.
    assert slack_db(spec, land.ground, patch(4, 45.0, 32, POST_DEG)).max() < ALLOWANCE_DB + 4 + 2


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "free-space"},
        {"model": "free-space", "tx_clutter": {"model": "p2108-statistical"}},
        {"model": "extended-hata", "environment": "urban"},
        {"model": "radio-horizon"},
    ],
)
@pytest.mark.parametrize("lon", [0.11, 0.2, 1])
def test_models_without_terrain(keys, lon):
    land = plain()
    spec = spec_of(land, (0.1, 45.0, 30), **keys)
    slack = slack_db(spec, land.ground, patch(lon, 45.0, 8, 1e-4))
    assert 0 <= slack.item() < ALLOWANCE_DB + 6


def test_a_tile_has_the_same_bound_whatever_else_is_asked(france):
    spec = spec_of(france, (2.2, 47.4, 20), time_percent=[1, 50])
    grid = PixelGrid("EPSG:4326", 1 / 1200, 2400, 57_000, 3000, 1100)
    together = bound_db(spec, france.ground, grid)
    assert np.isneginf(together[:, 0]).all()  # it holds the site
    assert np.isfinite(together[:, 3:6]).all()
    for number in 2, 5, 13:
        alone = bound_db(spec, france.ground, grid, grid.tiles()[number : number + 1])
        np.testing.assert_array_equal(alone[:, 0], together[:, number])


def test_a_projected_grid(france):
    spec = spec_of(france, (2.2, 47.4, 20), time_percent=PERCENTS)
    slack = slack_db(spec, france.ground, PixelGrid("EPSG:2154", 300, 2500, 21_500, 600, 100))
    assert np.isfinite(slack).all()
    assert slack.min() >= 0


def test_a_summit_outside_the_area_does_not_count():
    land = plain([((200, 1001), 4000)])
    spec, grid = spec_of(land, (0.1, 45.0, 10), time_percent=50), patch(2.5, 45.0, 200, POST_DEG)
    north = np.array([(row, 0, 200) for row in range(50)], "<i2").tobytes()
    whole, part = (bound_db(spec, land.ground, grid, covers=[c]).item() for c in ("all", north))
    wanted = np.zeros((200, 200), bool)
    wanted[:50] = True
    assert (
        whole + 30 < part < np.nanmin(tile_losses(spec, land.ground, grid, *grid.tiles(), wanted))
    )


def test_it_cannot_say_where_terrain_is_missing():
    land = plain([(np.s_[:, 300:400], np.nan)])
    spec = spec_of(land, (0.1, 45.0, 10), time_percent=50)
    assert bound_db(spec, land.ground, patch(2.5, 45.0, 32, POST_DEG)).item() == -np.inf
