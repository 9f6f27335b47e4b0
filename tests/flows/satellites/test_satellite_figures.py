"""The figures of satellites: closed forms, a peer's values, intervals, verdicts and solvers."""

import math

import numpy as np
import pytest
from skies import LEAKAGE, LIGHT_M_S, SHELL, Simulated, figures_of, sky_study
from studies import write_raster

import quietzone
from quietzone.flows.satellites.estimates import clustered_percent
from quietzone.formats.lists.sites import read_study

WAVELENGTH_M = LIGHT_M_S / 1.4135e9
GEO = {"altitude_km": 35_786, "inclination_deg": 0, "planes": 1, "per_plane": 1, "lon": 10}
ISOTROPIC = {"antenna": None}


def db(ratio):
    return 10 * math.log10(ratio)


def site_of(summary):
    return summary["scenarios"][0]["sites"][0]


@pytest.mark.parametrize(("aside_deg", "gain_dbi"), [(0, 51.37), (5, 11.53), (50, -12)])
def test_one_geostationary_satellite(tmp_path, aside_deg, gain_dbi):
    """It stands at the zenith, 35,786 km up. The gains are RA.1631's for 25 m."""
    site = {"lon": 10, "lat": 0, "azimuth_deg": 0, "elevation_deg": 90 - aside_deg}
    study = sky_study(site | {"feeder_loss_db": 2}, {"orbits": GEO}, trials=200, period_s=60)
    study["monte_carlo"] |= {"window_days": 0, "tolerated_percent": 5}
    _, data = figures_of(study, tmp_path)
    flux_db = -66 - db(4 * math.pi * 35_786e3**2)
    level_dbw = flux_db + gain_dbi + db(WAVELENGTH_M**2 / 4 / math.pi) - 2
    found = data.mean_dbw, data.level_dbw, data.epfd_0dbi_dbw_m2, data.epfd_dbw_m2
    expected = level_dbw, level_dbw, flux_db + gain_dbi, flux_db + gain_dbi - 51.37
    assert [each.item() for each in found] == pytest.approx(expected, abs=0.07)
    assert np.isfinite(data.cell_loss_percent).sum() == 1


def test_the_mean_of_an_even_shell(tmp_path):
    """Over a sphere of radius R, the mean of 1/d² above the horizon is ln(d_max/h) / (2 R a)."""
    inclinations = np.degrees(np.arccos((np.arange(60) + 0.5) / 30 - 1))
    shells = [
        SHELL | {"inclination_deg": each, "planes": 7, "per_plane": 3} for each in inclinations
    ]
    site = ISOTROPIC | {"lat": 0}
    study = sky_study(site, {"orbits": shells, "activity": 0.5}, trials=24, min_elevation_deg=87)
    _, data = figures_of(study, tmp_path)
    earth_m, height_m = 6378.14e3, 1200e3
    radius_m = earth_m + height_m
    mean = math.log(math.sqrt(radius_m**2 - earth_m**2) / height_m) / (2 * radius_m * earth_m)
    expected_dbw = -66 + db(0.5 * 1260 * mean * (WAVELENGTH_M / 4 / math.pi) ** 2)
    assert data.mean_low_dbw < expected_dbw < data.mean_high_dbw < data.mean_low_dbw + 0.5


def test_oneweb_has_the_peers_figures(tmp_path, shared):
    """By pycraf with cysgp4, from 40 trials. The bounds are three times the spread of so many."""
    study = read_study(shared / "national/oneweb.toml").model_dump()
    study["monte_carlo"]["trials"] = 40
    summary, data = figures_of(study, tmp_path)
    assert data.data_loss_percent == pytest.approx(28.1, abs=1.2)
    assert data.median_dbw == pytest.approx(-211.75, abs=0.6)
    assert data.level_dbw == pytest.approx(-200.96, abs=0.25)
    assert data.mean_dbw == pytest.approx(-207.10, abs=0.2)
    assert site_of(summary)["verdict"] == "fail" and summary["orbits"][0]["satellites"] == 651


def test_figures_are_those_of_the_trials(tmp_path):
    study = sky_study({}, {"eirp": "-60 dBW in 27MHz"}, trials=6)
    simulated, (_, data) = Simulated(study, tmp_path), figures_of(study, tmp_path)
    levels_dbw = np.array([simulated.level_dbw(trial)[:, 0] for trial in range(6)])
    assert data.data_loss_percent == pytest.approx(100 * (levels_dbw > -205).mean())
    assert data.level_dbw == pytest.approx(np.percentile(levels_dbw, 98), abs=0.03)
    assert data.median_dbw == pytest.approx(np.median(levels_dbw), abs=0.03)
    assert data.mean_dbw == pytest.approx(db((10 ** (levels_dbw / 10)).mean()))
    assert data.cell_loss_percent.values == pytest.approx(100 * (levels_dbw > -205).mean(axis=0))
    assert data.exceeded_percent.sel(excess_db=-3) == pytest.approx(
        100 * (levels_dbw > -208).mean()
    )


@pytest.mark.parametrize("spread", [0.0, 0.3, 1.0])
def test_intervals_allow_for_cells_that_share_a_trial(spread):
    """Each trial has its own chance of loss. An interval for independent cells would fail."""
    random = np.random.default_rng(1)
    chances = 0.02 * np.exp(random.normal(-(spread**2) / 2, spread, (2000, 100)))
    shares = random.binomial(2334, chances.clip(max=1)) / 2334
    sums = np.stack([(shares**n).sum(axis=1) for n in (1, 2, 3)], axis=1)[..., None]
    _, low, high = clustered_percent(sums, 100, np.array(2334))
    assert 0.92 < ((low < 2) & (high > 2)).mean() < 0.98


def test_no_loss_is_unsure_where_cells_are_lost_together(tmp_path):
    summary, _ = figures_of(sky_study(ISOTROPIC, trials=20, min_elevation_deg=80), tmp_path)
    lost = site_of(summary)["data_loss_percent"]
    assert (
        lost["estimate"] == 0 and lost["high"] > 10 and site_of(summary)["verdict"] == "undecided"
    )


def systems(count, dbw, **keys):
    entries = [
        LEAKAGE | {"name": f"s{n}", "eirp": f"{dbw} dBW in 27MHz", **keys} for n in range(count)
    ]
    for n, each in enumerate(entries):
        each["orbits"] = SHELL | {"lon": 11 * n, "altitude_km": 1200 + 20 * n, "planes": 24}
    return sky_study(trials=12, min_elevation_deg=66) | {"transmitters": entries}


def test_each_system_is_held_to_2_percent_and_all_to_5(tmp_path):
    def verdicts(study):
        summary, data = figures_of(study, tmp_path)
        site = site_of(summary)
        assert data.share_percent.sum() == pytest.approx(100)
        return site["verdict"], [each["verdict"] for each in site["systems"]], data, summary

    verdict, own, data, summary = verdicts(systems(2, -61))
    assert (verdict, own) == ("fail", ["fail"] * 2)
    assert "over the 2 % tolerated" in summary["conclusion"]
    lenient = systems(2, -61)
    lenient["monte_carlo"] |= {"tolerated_percent": 40}
    verdict, own, _, summary = verdicts(lenient)
    assert (verdict, own) == ("fail", ["pass"] * 2)
    assert "all systems together" in summary["conclusion"]
    lenient["monte_carlo"] |= {"tolerated_percent": 2, "total_tolerated_percent": 40}
    assert verdicts(lenient)[:2] == ("fail", ["fail"] * 2)
    _, own, joined, _ = verdicts(systems(2, -61, system="one"))
    assert len(own) == 1 and joined.system_data_loss_percent.item() == data.data_loss_percent


def test_shares_follow_the_powers(tmp_path):
    study = sky_study(min_elevation_deg=70)
    study["transmitters"].append(LEAKAGE | {"name": "louder", "eirp": "-56 dBW in 27MHz"})
    assert figures_of(study, tmp_path)[1].share_percent.values == pytest.approx(
        [100 / 11, 1000 / 11]
    )


def test_the_strictest_criterion_rules_and_a_mask_gives_the_power(tmp_path):
    def mean_over_limit_db(site, transmitter):
        study = sky_study(site, transmitter, trials=2, min_elevation_deg=80)
        data = figures_of(study, tmp_path)[1]
        return (data.mean_dbw - data.limit_dbw).item()

    plain_db = mean_over_limit_db({}, {})
    line = {"line_limit": "-240 dBW in 27kHz"}
    assert mean_over_limit_db(line, {}) == pytest.approx(plain_db + 5)
    mask = {"kind": "table", "offset_mhz": [13.5, 14, 500], "attenuation_db": [0, 60, 60]}
    carrier = {"eirp": None, "carrier": "0 dBW in 27MHz", "frequency_mhz": 1520, "mask": mask}
    assert mean_over_limit_db({}, carrier) == pytest.approx(plain_db + 6, abs=0.02)


def test_a_carrier_blocks_at_its_own_frequency(tmp_path):
    """The dish's gain and the loss are those at 2,827 MHz. One satellite stands on the axis."""
    site = {"lon": 10, "lat": 0, "azimuth_deg": 0, "elevation_deg": 90, "blocking": "-150 dBW"}
    carrier = {"orbits": GEO, "carrier": "0 dBW in 1MHz", "frequency_mhz": 2827}
    data = figures_of(sky_study(site, carrier, period_s=60, window_days=0), tmp_path)[1]
    level_dbw = db(25**2 / 16 / 35_786e3**2)  # the dish's area over the sphere's
    assert data.mean_dbw - data.limit_dbw == pytest.approx(level_dbw + 150, abs=0.1)
    far = carrier | {"emits_mhz": [2800, 2850]}
    summary, data = figures_of(sky_study({}, far), tmp_path)
    assert np.isnan(data.mean_dbw) and site_of(summary)["verdict"] == "pass"


def test_each_band_of_a_site_is_judged(tmp_path):
    bands = [{"frequency_mhz": [1400, 1427]}, {"frequency_mhz": [2690, 2700]}]
    study = sky_study({"bands": bands, "limit": "ra769"}, trials=2, min_elevation_deg=80)
    alone = figures_of(study, tmp_path)[1]
    del study["propagation"]
    both = figures_of(study, tmp_path)[1]
    assert both.sizes["site"] == 2 and both.mean_dbw[0] == pytest.approx(alone.mean_dbw.item())


def test_solved_values_are_just_enough_and_confirmed(tmp_path):
    def study(dbw=-58, **keys):
        return sky_study(
            {}, {"eirp": f"{dbw} dBW in 27MHz"}, trials=12, min_elevation_deg=30, **keys
        )

    summary, data = figures_of(study(solve=["power_cut_db", "avoidance_deg"]), tmp_path)
    cut_db, angle_deg = data.solved_power_cut_high_db.item(), data.solved_avoidance_high_deg.item()
    assert data.solved_power_cut_db == pytest.approx(data.level_dbw.item() + 205)
    assert 0 < angle_deg < 2 and f"within {angle_deg:g}°" in summary["conclusion"]
    for name in "power_cut", "avoidance":
        assert data[f"confirmed_{name}_low_percent"] < 2
    assert (data.fresh_lost_by_excess_db != data.lost_by_excess_db).any()
    for enough, too_little in (
        (study(-58 - cut_db), study(-58 - data.solved_power_cut_low_db.item() + 0.1)),
        (
            study(avoidance_deg=angle_deg),
            study(avoidance_deg=data.solved_avoidance_low_deg.item() - 0.05),
        ),
    ):
        assert site_of(figures_of(enough, tmp_path)[0])["verdict"] == "pass"
        assert site_of(figures_of(too_little, tmp_path)[0])["verdict"] == "fail"


def test_no_angle_helps_against_far_side_lobes(tmp_path):
    study = sky_study({}, {"eirp": "0 dBW in 27MHz"}, solve="avoidance_deg", min_elevation_deg=60)
    study["monte_carlo"]["tolerated_percent"] = 0.001
    summary, data = figures_of(study, tmp_path)
    assert np.isnan(data.solved_avoidance_high_deg)
    assert "found no mitigation" in summary["conclusion"]


def test_the_horizon_comes_from_the_terrain(tmp_path):
    """A plain at 1,000 m, with a wall of 500 m that starts 0.05° north of the site."""
    heights = np.full((480, 480), 1000, np.float32)
    heights[:180] = 1500
    source = write_raster(tmp_path / "wall.tif", heights, 9.8, 0.2 - 0.5 / 1200)
    study = sky_study({"lon": 10, "lat": 0, "height_m": 10}, trials=2, horizon_km=15)
    study["terrain"] = {"sources": source, "land_sea": "inland"}
    _, data = figures_of(study, tmp_path)
    wall_m = 0.05 * 110_574
    for azimuth_deg in 0, 45, 315:
        run_m = wall_m / math.cos(math.radians(azimuth_deg))
        expected_deg = math.degrees(math.atan(490 / run_m - run_m / 2 / 6371e3))
        assert data.horizon_deg.sel(azimuth_deg=azimuth_deg) == pytest.approx(
            expected_deg, abs=0.09
        )
    dip_deg = math.degrees(math.sqrt(2 * 10 / 6371e3))
    assert data.horizon_deg.sel(azimuth_deg=180) == pytest.approx(-dip_deg, abs=0.002)
    assert np.isnan(data.cell_loss_percent[0]) and np.isfinite(data.cell_loss_percent[60])
    study["sites"][0]["horizon"] = "flat"
    flat = figures_of(study, tmp_path)[1]
    assert not flat.horizon_deg.any() and flat.cell_mean_dbw[-1] > data.cell_mean_dbw[-1]
    study["sites"][0]["horizon"], study["monte_carlo"]["horizon_km"] = "terrain", 50
    with pytest.raises(quietzone.InputError, match="terrain"):
        figures_of(study, tmp_path)
