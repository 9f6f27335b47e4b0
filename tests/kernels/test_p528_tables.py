"""P.528-5 against the ITU's data tables, and what those leave out."""

from unittest.mock import patch

import numpy as np
import pytest

from quietzone.kernels.atmosphere import rays
from quietzone.kernels.p528 import two_rays
from quietzone.kernels.p528.predict import make_height_pairs
from quietzone.tasks.losses.p528 import grid_losses_db, path_losses_db

FREQUENCIES_MHZ = 100, 125, 300, 600, 1200, 2400, 5100, 9400, 15500, 30000
PERCENTS = 1, 5, 10, 50, 95
# The tables seem to place a ray's lowest point only to 1 m in n·r, which is 1.5 m in height.
GRAZING_KM = 0.0015


def itu_table(shared, mhz):
    """Returns each path's distance and two heights, and its losses by (percentage, path)."""
    files = [shared / f"reference/p528-5/{mhz}mhz_{p:02}percent.csv" for p in PERCENTS]
    heights_m = np.loadtxt(files[0], delimiter=",", skiprows=1, max_rows=2, usecols=range(2, 20))
    tables = np.array([np.loadtxt(file, delimiter=",", skiprows=4) for file in files])
    paths = np.reshape(np.broadcast_arrays(tables[0, :, :1], *heights_m), (3, -1))
    losses_db = tables[:, :, 2:].reshape(len(PERCENTS), -1)
    apart = losses_db[0] > 0  # two antennas at one point have no loss
    return paths[:, apart], losses_db[:, apart]


def errors_db(mhz, paths, expected_db):
    return path_losses_db(mhz / 1000, False, PERCENTS, *paths) - expected_db


def unexplained(mhz, paths, expected_db):
    """The values that stay over 0.1 dB off, wherever the ray's lowest point is within its error."""
    exact, found = rays._grazing_km, []
    for shift_km in np.linspace(-GRAZING_KM, GRAZING_KM, 5):

        def shifted(altitude_km, elevation_rad, shift_km=shift_km):
            return np.clip(exact(altitude_km, elevation_rad) + shift_km, 0, altitude_km)

        with patch.object(rays, "_grazing_km", shifted):
            found.append(errors_db(mhz, paths, expected_db))
    return (np.min(found, axis=0) > 0.1) | (np.max(found, axis=0) < -0.1)


@pytest.mark.parametrize("mhz", FREQUENCIES_MHZ)
def test_a_seeded_sample_of_the_tables(shared, mhz):
    paths, expected_db = itu_table(shared, mhz)
    some = np.r_[:15, np.random.default_rng(mhz).choice(paths.shape[1], 2000, replace=False)]
    paths, expected_db = paths[:, some], expected_db[:, some]
    errors = abs(errors_db(mhz, paths, expected_db))
    off = (errors > 0.1).any(axis=0)
    assert errors.max() < 0.45
    assert off.mean() < 0.01
    assert not unexplained(mhz, paths[:, off], expected_db[:, off]).any()


def test_the_loss_is_continuous_between_tabulated_percentages():
    percents = 2, 2.01, 49.99, 50, 50.01, 94.99, 95, 95.01
    losses_db = path_losses_db(1.2, False, percents, np.array([50, 300, 700]), 15, 10_000)
    assert abs(np.diff(losses_db, axis=0)[[0, 2, 3, 5, 6]]).max() < 0.02


def test_a_vertical_path_is_free_space_and_the_ends_may_swap():
    # P.525 over 9.998 km at 1 GHz; gas adds 0.03 dB.
    down, up = (path_losses_db(1, False, (50,), 0.0, *ends) for ends in [(10_000, 2), (2, 10_000)])
    assert down == up == pytest.approx(112.45 + 0.03, abs=0.02)


def test_only_a_vertical_wave_has_brewsters_angle():
    """There, tan ψ = 1/√ε, and a horizontal wave is reflected by (ε − 1)/(ε + 1)."""
    found = []
    for vertical in False, True:
        links = make_height_pairs(10, 1.5, 1000, vertical)
        paths = two_rays.at_distance(links.terminals, np.array([3.9]))
        paths = paths._replace(grazing_rad=np.arctan([15**-0.5]))
        found.append(two_rays.reflection(links.wave, paths)[0].item())
    assert found == pytest.approx([14 / 16, 0], abs=0.002)


@pytest.mark.parametrize("seed", range(6))
def test_a_maps_table_follows_the_paths(seed):
    random = np.random.default_rng(seed)
    ghz, tx_m, rx_m = 10 ** random.uniform((-1, -0.5, 0), (1.47, 4.3, 4.3))
    km = np.r_[0, random.uniform(0, 5 * (tx_m**0.5 + rx_m**0.5), 1500), np.geomspace(0.05, 2e4, 99)]
    given = ghz, bool(seed % 2), (1, 7, 50, 99), km, tx_m, rx_m
    assert grid_losses_db(*given) == pytest.approx(path_losses_db(*given), abs=0.05)
