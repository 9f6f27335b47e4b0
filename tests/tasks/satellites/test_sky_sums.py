"""The fast sum over satellites against a plain one, pointing by pointing."""

import numpy as np
import pytest
from skies import SHELL, Simulated, plain_dbw, sky_study

from quietzone.kernels.atmosphere.rays import to_space
from quietzone.tasks.satellites import sums
from quietzone.tasks.satellites.cells import CELLS, pointing_within
from quietzone.tasks.satellites.trials import AVOIDANCE_DEG

EVERY = 5  # cells, of those that the plain sum takes
FLAT = np.zeros(1441)


def elevation_deg(at_km):
    return np.degrees(np.arctan2(at_km[..., 2], np.hypot(at_km[..., 0], at_km[..., 1])))


def compare(tmp_path, study, step_s=1.0, step=0, every=EVERY, **plain):
    """The levels agree within 0.05 dB: in 98 % of the pointings, and at the 98th percentile."""
    simulated = Simulated(study, tmp_path)
    ours, aims = simulated.level_dbw(0)[::every, step], simulated.trials.aims(0)[::every].copy()
    hertz, diameter_m = (
        1e9 * study["propagation"]["frequency_ghz"],
        simulated.site.antenna.diameter_m,
    )
    expected = plain_dbw(simulated.positions_km(0, step_s), aims, -66, hertz, diameter_m, **plain)
    assert np.percentile(abs(ours - expected), 98) < 0.05
    assert np.percentile(ours, 98) == pytest.approx(np.percentile(expected, 98), abs=0.05)
    return ours - expected


@pytest.mark.parametrize("diameter_m", [2, 25])
def test_a_shell(tmp_path, diameter_m):
    compare(tmp_path, sky_study({"antenna": {"pattern": "ra1631", "diameter_m": diameter_m}}))


def test_a_crowded_sky_in_several_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(sums, "_MOST_SEGMENTS", 3000)
    monkeypatch.setattr(sums, "_NEAR_SEGMENTS", 1)
    shell = SHELL | {"altitude_km": 550, "inclination_deg": 53, "planes": 40, "per_plane": 25}
    compare(tmp_path, sky_study({}, {"orbits": shell}, period_s=1200), every=12, finest=10)


def test_a_100_m_dish_at_10_7_ghz_needs_no_short_steps(tmp_path):
    """Pointings lie on the tracks, or up to two beams aside, where steps of 1 s fail."""
    shell = SHELL | {"altitude_km": 400, "planes": 10}
    dish = {"antenna": {"pattern": "ra1631", "diameter_m": 100}}
    simulated = Simulated(sky_study(dish, {"orbits": shell}, 10.7), tmp_path)
    positions_km, random = simulated.positions_km(0, 0.5), np.random.default_rng(1)
    count = len(simulated.trials.aims(0))
    starts, ends = (each.reshape(-1, 3) for each in (positions_km[:, :-1], positions_km[:, 1:]))
    steps = random.choice(np.flatnonzero(elevation_deg(starts) > 3), count)
    on_track = starts[steps] + (ends - starts)[steps] * random.random((count, 1))
    aims = on_track / np.linalg.norm(on_track, axis=1, keepdims=True)
    aims += random.normal(0, np.radians(0.015), aims.shape)
    aims /= np.linalg.norm(aims, axis=1, keepdims=True)
    simulated.trials.aims = lambda _: aims
    ours = simulated.level_dbw(0)[:150, 0]
    resolved = plain_dbw(positions_km, aims[:150], -66, 10.7e9, 100, finest=200)
    assert abs(ours - resolved).max() < 0.1
    assert abs(plain_dbw(positions_km, aims[:150], -66, 10.7e9, 100) - resolved).max() > 5


def test_an_eccentric_orbit_through_its_perigee(tmp_path):
    rows = [f"2026-01-01T00:00:00,2.006,0.73,63.4,{node},60,-4,0" for node in range(0, 360, 12)]
    header = "EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER"
    (path := tmp_path / "a.csv").write_text("\n".join([f"{header},MEAN_ANOMALY,BSTAR", *rows]))
    compare(tmp_path, sky_study({}, {"orbits": path}, window_days=0), finest=10)


def test_a_long_period(tmp_path):
    compare(tmp_path, sky_study({}, {"orbits": SHELL | {"per_plane": 3}}, period_s=5000))


def test_a_horizon_hides_satellites(tmp_path):
    table = {"azimuth_deg": [20, 100, 110, 250], "elevation_deg": [-1, 5, 25, 10]}

    def is_seen(at_km):
        azimuth_deg = np.degrees(np.arctan2(at_km[..., 0], at_km[..., 1]))
        return elevation_deg(at_km) > np.interp(azimuth_deg, *table.values(), period=360)

    compare(tmp_path, sky_study({"horizon": table}), 0.5, weight=is_seen)


def test_an_antenna_points_at_the_nadir(tmp_path):
    """The site is on the equator, where the Earth's centre is straight below it."""
    table = {"angle_deg": [0, 10, 20, 60], "attenuation_db": [0, 3, 20, 25]}

    def gain(at_km):
        to_centre = np.array([0, 0, -6378.152]) - at_km
        lengths = np.linalg.norm(at_km, axis=-1) * np.linalg.norm(to_centre, axis=-1)
        angle_deg = np.degrees(np.arccos((-at_km * to_centre).sum(axis=-1) / lengths))
        return (at_km[..., 2] > 0) * 10 ** (-np.interp(angle_deg, *table.values()) / 10)

    antenna = {"pattern": "table", "gain_dbi": 20} | table
    study = sky_study({"lat": 0}, {"antenna": antenna, "orbits": SHELL | {"planes": 16}})
    compare(tmp_path, study, weight=gain)


def test_a_table_of_flux_density(tmp_path):
    pfd = {"elevation_deg": [5, 25], "dbw_m2": [-215, -205], "per": "1MHz"}

    def as_eirp(at_km):
        flux_db = np.interp(elevation_deg(at_km), [5, 25], [-215, -205]) + 10 * np.log10(27)
        sphere_m2 = 4e6 * np.pi * (at_km**2).sum(axis=-1)
        return (at_km[..., 2] > 0) * 10 ** ((flux_db + 66) / 10) * sphere_m2

    compare(tmp_path, sky_study({}, {"eirp": None, "pfd": pfd}), weight=as_eirp)


def test_gas_along_the_refracted_path(tmp_path):
    apparent_deg = np.linspace(0, 90**0.5, 400) ** 2
    rays = to_space(22.3, 2.0, apparent_deg, 4.0)
    true_deg = apparent_deg - np.degrees(rays.bending_rad)
    assert 0.1 < rays.gas_db[-1] < 0.3 and -0.6 < true_deg[0] < -0.4

    def passed(at_km):
        return 10 ** (-np.interp(elevation_deg(at_km), true_deg, rays.gas_db, left=np.inf) / 10)

    site = {"altitude_m": 2000, "antenna": {"pattern": "ra1631", "diameter_m": 2}}
    compare(tmp_path, sky_study(site, {}, 22.3, gas=True, water_vapour_g_m3=4), weight=passed)


@pytest.mark.parametrize("angle_deg", [0.5, 4, 20])
def test_satellites_fall_silent_near_the_axis(tmp_path, angle_deg):
    plain = {"avoidance_deg": angle_deg, "finest": 100 if angle_deg < 1 else 8, "every": 12}
    compare(tmp_path, sky_study(avoidance_deg=angle_deg), **plain)
    step = AVOIDANCE_DEG.tolist().index(angle_deg)
    compare(tmp_path, sky_study(solve="avoidance_deg"), step=step, **plain)


def test_the_cells_fill_the_sky_evenly():
    (left, right), (low, high) = CELLS
    square_deg = (right - left) * np.degrees(np.sin(np.radians(high)) - np.sin(np.radians(low)))
    assert len(square_deg) == 2334
    assert square_deg.sum() == pytest.approx(2 * np.pi * (180 / np.pi) ** 2)
    assert square_deg.min() > 7.4 and square_deg.max() < 10.3
    pointing, random = pointing_within((0, 360), (0, 90), FLAT), np.random.default_rng(1)
    east, north, up = np.moveaxis([pointing.draw(random) for _ in range(400)], -1, 0)
    azimuth_deg, elevation = np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up))
    assert ((left <= azimuth_deg) & (azimuth_deg <= right)).all()
    assert ((low <= elevation) & (elevation <= high)).all()
    # Even in solid angle, a quarter of the top ring lies within half of its radius.
    assert (elevation[:, -3:] > 88.5).mean() == pytest.approx(0.25, abs=0.04)


def test_pointing_keeps_to_its_ranges_and_above_the_ground():
    hill = np.where(np.linspace(0, 360, 1441) < 10, 30.0, 0.0)
    pointing = pointing_within((350, 40), (10, 50), hill)
    east, north, up = pointing.draw(np.random.default_rng(1)).T
    azimuth_deg, elevation = np.degrees(np.arctan2(east, north)), np.degrees(np.arcsin(up))
    assert -10 <= azimuth_deg.min() < -8 and 38 < azimuth_deg.max() <= 40
    assert 10 <= elevation.min() < 11 and 49 < elevation.max() <= 50
    assert elevation[(azimuth_deg > 0) & (azimuth_deg < 10)].min() >= 30
    lowest, whole = (pointing.weights[pointing.parts[1][0] == each].max() for each in (10, 12))
    assert lowest / whole == pytest.approx(2 / 3, abs=0.01)
    for azimuth, height in (0, 0), (360, 90), (123, 33):
        assert len(pointing_within((azimuth,) * 2, (height,) * 2, FLAT).numbers) == 1
