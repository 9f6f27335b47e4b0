"""A network's sums: against closed forms, and against plain NumPy with no short cut."""

import runpy
from statistics import NormalDist

import numpy as np
import pytest
from networks import (
    GEOD,
    LOSS_1_KM_DB,
    MACRO,
    PANEL,
    figures_of,
    free_space,
    job_of,
    scenario_of,
    write_stations,
)
from scipy.optimize import brentq
from scipy.stats import binom
from studies import ROOT

from quietzone.kernels.empirical import p2108
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.geometry import Aim, discrimination_db
from quietzone.tasks.network import trials
from quietzone.tasks.network.tables import places_among_levels

PlainNetwork = runpy.run_path(str(ROOT / "benchmarks/plain_network.py"))["PlainNetwork"]
AT_10_KM_DBW = -LOSS_1_KM_DB - 20
SECTOR = {"pattern": "f1336", "gain_dbi": 18}


def db(ratio):
    return 10 * np.log10(ratio)


def limit(dbw):
    return {"limit": f"{dbw:.4f} dBW in 10MHz"}


def is_near(found, percent, count=20_000):
    """Within four standard errors."""
    return abs(found - percent).max() <= 4 * np.sqrt(percent * (100 - percent) / count)


def test_one_station(tmp_path):
    keys = {"stations": write_stations(tmp_path / "s.csv", 40, 10), "activity": 0.3}
    study = free_space(keys, limit(AT_10_KM_DBW - 7), solve=["exclusion_km", "power_cut_db"])
    data = figures_of(study, tmp_path)
    assert is_near(data.data_loss_percent, 30)
    assert float(data.level_dbw) == pytest.approx(AT_10_KM_DBW + 0.01, abs=0.015)
    assert data.mean_low_dbw - 0.05 < AT_10_KM_DBW + db(0.3) < data.mean_high_dbw + 0.05
    assert float(data.solved_power_cut_db) == pytest.approx(7.01, abs=0.015)
    assert 10 <= data.solved_exclusion_km <= 10.1 and data.circle_stations == 1
    assert data.confirmed_exclusion_percent == data.confirmed_power_cut_percent == 0
    assert data.share_percent == 100


def test_equal_stations_with_binomial_activity(tmp_path):
    keys = {"stations": write_stations(tmp_path / "s.csv", [0, 0, 90, 180, 200, 300], 10)}
    keys |= {"activity": 0.4, "sector_count": 2}
    study = free_space(keys, limit(AT_10_KM_DBW + db(5.5)), solve=["stations", "power_cut_db"])
    data = figures_of(study, tmp_path)
    for on in range(1, 10):
        above = data.lost_by_excess_db.sel(excess_db=db((on + 0.5) / 5.5), method="nearest")
        assert is_near(above / 200, 100 * binom.sf(on, 12, 0.4))
    assert binom.sf(5, 8, 0.4) > 0.02 > binom.sf(5, 6, 0.4)
    assert data.solved_stations_high == data.chosen.sum() == 3
    assert is_near(data.confirmed_stations_percent, 100 * binom.sf(5, 6, 0.4))
    assert binom.isf(0.02, 12, 0.4) == 8
    assert float(data.solved_power_cut_db) == pytest.approx(db(8 / 5.5) + 0.01, abs=0.015)
    assert (data.fresh_lost_by_excess_db != data.lost_by_excess_db).any()


def test_the_intervals_of_shares_cover_the_truth(tmp_path):
    km = np.linspace(5, 30, 200)
    keys = {"stations": write_stations(tmp_path / "s.csv", 0, km), "activity": 0.2}
    data = figures_of(free_space(keys, limit(-60), trials=4000), tmp_path)
    truth = 100 * km**-2.0 / np.sum(km**-2.0)
    assert 0.88 < ((data.share_low_percent < truth) & (truth < data.share_high_percent)).mean() < 1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"antenna": SECTOR, "tilt_deg": 4, "sector_count": 3},
        {"antenna": PANEL, "tilt_deg": 6, "eirp": None, "trp": "0 dBW in 10MHz"},
    ],
    ids=["omni", "sectors", "beams"],
)
def test_the_mean_of_a_poisson_field_in_free_space(tmp_path, keys):
    """Campbell's theorem, over the ring from 2 to 20 km."""
    keys = keys | {"per_km2": 0.05, "activity": 0.5}
    study = free_space(keys, exclusion_km=2, trials=100_000, solve="exclusion_km")
    data = figures_of(study | {"area": {"radius_km": 20}}, tmp_path)
    mean = keys | ({"beam": "mean"} if "trp" in keys else {})
    one = Transmitter.model_validate(MACRO | mean)
    km = np.geomspace(2, 20, 50)[:, None]
    below_db = discrimination_db(one, 2.695, np.arange(0.25, 360, 0.5), -km * 0.00337, Aim(0))
    at_1_km = np.mean(10 ** ((one.power.dbw - below_db - LOSS_1_KM_DB) / 10))
    rate = 0.05 * 0.5 * keys.get("sector_count", 1) * 2 * np.pi
    expected_dbw = db(rate * at_1_km * np.log(20 / 2))
    assert data.mean_low_dbw - 0.04 < expected_dbw < data.mean_high_dbw + 0.04
    assert data.mean_high_dbw - data.mean_low_dbw < 0.4
    if not one.antenna:
        first, second = data.power_sums.values / 100_000
        variance = rate * (at_1_km * 1e12) ** 2 * (2**-2 - 20**-2) / 2
        assert second - first**2 == pytest.approx(variance, rel=0.04)
        own = data.lost_by_exclusion_km.sel(trial_exclusion_km=2)
        assert abs(own - data.data_loss_percent * 1000) < 3


def test_drawn_clutter_follows_p2108(tmp_path):
    keys = {"stations": write_stations(tmp_path / "s.csv", 0, 10)}
    study = free_space(keys, limit(AT_10_KM_DBW - p2108.statistical_db(10, 2.695, 20)))
    study["propagation"]["tx_clutter"] = {"model": "p2108-statistical", "location_percent": "drawn"}
    assert is_near(figures_of(study, tmp_path).data_loss_percent, 20)
    # Two stations draw apart: the sum is under the limit only if both are.
    study["transmitters"][0]["stations"] = write_stations(tmp_path / "two.csv", [0, 90], 10)
    spread = NormalDist().inv_cdf(0.2) - np.random.default_rng(1).normal(size=(2, 400_000))
    sigma_db = np.diff([p2108.statistical_db(10, 2.695, p) for p in (50, 84.1345)])
    expected = 100 * np.mean((10 ** (spread * sigma_db / 10)).sum(axis=0) > 1)
    assert is_near(figures_of(study, tmp_path).data_loss_percent, expected)


def test_a_steerable_site_draws_its_pointing(tmp_path):
    cone = {
        "pattern": "table",
        "gain_dbi": 30,
        "angle_deg": [0, 18, 18],
        "attenuation_db": [0, 0, 40],
    }
    site = limit(AT_10_KM_DBW + 20) | {"antenna": cone, "azimuth_deg": [0, 180], "elevation_deg": 0}
    keys = {"stations": write_stations(tmp_path / "s.csv", [60, 250], 10)}
    assert is_near(figures_of(free_space(keys, site), tmp_path).data_loss_percent, 20)


def test_powers_add_under_each_criterion_apart(tmp_path):
    """Either kind needs two on. One of each passes, though their shares of limits add to 1.2."""
    site = limit(AT_10_KM_DBW + db(1 / 0.6)) | {
        "blocking": f"{AT_10_KM_DBW + 40 + db(1 / 0.6)} dBW"
    }
    common = {"stations": write_stations(tmp_path / "s.csv", [0, 90], 10), "activity": 0.5}
    study = free_space(common | {"carrier": "0 dBW in 10MHz"}, site)
    loud = {"name": "loud", "eirp": "-40 dBW in 10MHz", "carrier": "40 dBW in 10MHz"}
    study["transmitters"].append(MACRO | common | loud)
    assert is_near(figures_of(study, tmp_path).data_loss_percent, 100 * (1 - 0.75**2))


def test_the_chosen_stations_protect_two_sites_and_are_fewer_than_the_circles(tmp_path):
    rng = np.random.default_rng(4)
    place, eirp_dbm = (
        (rng.uniform(0, 360, 400), 60 * np.sqrt(rng.random(400))),
        rng.normal(10, 8, 400),
    )

    def study_of(more_db=0, **keys):
        stations = write_stations(tmp_path / "s.csv", *place, eirp_dbm=eirp_dbm - more_db)
        study = free_space({"stations": stations, "activity": 0.5}, limit(-128), **keys)
        study["sites"].append(study["sites"][0] | {"name": "other", "lon": 2.4})
        return study

    for keys, off_db in ({}, 100), ({"extra_filter_db": 25}, 25):
        data = figures_of(study_of(solve="stations", **keys), tmp_path)
        assert 5 < data.solved_stations_high == data.chosen.sum() < 0.6 * data.circle_stations
        after = figures_of(study_of(off_db * data.chosen.values), tmp_path)
        # The same seed, and the same stations at the same places, draw the same.
        at_answer = data.lost_by_stations.sel(trial_stations=int(data.chosen.sum())) / 200
        assert abs(after.data_loss_percent - at_answer).max() < 0.15
        assert after.data_loss_percent.max() < 2 and data.confirmed_stations_percent.max() < 2.3


def test_a_cut_counts_only_what_a_mask_lets_it_take_off(tmp_path):
    """EN 302 064 holds the next channel at −41 dBW until the carrier is under −5 dBW."""
    keys = {"stations": write_stations(tmp_path / "s.csv", 0, 10), "eirp": None, "channel": 1}
    keys |= {"carrier": "10 dBW in 10MHz", "mask": "en302064"}
    study = free_space(keys, limit(AT_10_KM_DBW - 41 - 3), solve="power_cut_db", trials=1000)
    assert float(figures_of(study, tmp_path).solved_power_cut_db) == pytest.approx(18.05, abs=0.06)


def test_a_cut_is_enough_for_a_station_on_the_flat_of_its_mask(tmp_path):
    """A spurious level holds whatever the carrier, until it is all the power that there is.

    So the near station needs 33 dB, though 3 dB takes as much off the weakest, which has less than
    that level, and little more off the strongest, which leaks more beside its channel.
    """
    stations = write_stations(tmp_path / "s.csv", 0, [900, 10, 900], eirp_dbm=[-20, 30, 110])
    mask = {"kind": "fixed-link", "out_of_band_db": 70, "spurious": "-30 dBW in 10MHz"}
    keys = {"stations": stations, "eirp": None, "carrier": "0 dBW in 10MHz", "mask": mask}
    keys["frequency_mhz"] = 2720
    study = free_space(keys, limit(AT_10_KM_DBW - 30 - 3), solve="power_cut_db", trials=1000)
    assert figures_of(study, tmp_path).solved_power_cut_db > 33


def test_a_level_is_not_capped_before_the_antenna_takes_its_share_off(tmp_path):
    """A radar's beam would be 200 dB over the limit. Its back is 50 dB less."""
    dish = {"pattern": "table", "gain_dbi": 45, "angle_deg": [0, 5], "attenuation_db": [0, 50]}
    keys = {"stations": write_stations(tmp_path / "s.csv", 0, 10), "eirp": "100 dBW in 10MHz"}
    keys |= {"antenna": dish, "azimuth_deg": 0}
    study = free_space(keys, limit(AT_10_KM_DBW - 100), solve="power_cut_db", trials=1000)
    assert float(figures_of(study, tmp_path).solved_power_cut_db) == pytest.approx(150, abs=0.03)


def test_each_of_two_antennas_on_one_mast_has_a_sum(tmp_path):
    """Only the upper one has the station above its radio horizon."""
    site = limit(AT_10_KM_DBW - 30) | {"altitude_m": 500}
    site["positions"] = [{"lon": 2.0, "lat": 47.0, "altitude_m": 30}]
    study = free_space({"stations": write_stations(tmp_path / "s.csv", 0, 80)}, site, trials=1000)
    study["propagation"]["model"] = "radio-horizon"
    assert figures_of(study, tmp_path).data_loss_percent == 100


def test_placed_stations_reach_each_antenna_of_an_array(tmp_path):
    """They stand 10 km from the site and 2 km from its other antenna, where one is enough."""
    (lon, _), (lat, other_lat), _ = GEOD.fwd([2, 2], [47, 47], [0, 0], [10_000, 8000])
    site = limit(AT_10_KM_DBW + 13) | {"positions": [{"lon": lon, "lat": other_lat}]}
    study = free_space({"per_km2": 20}, site, solve="exclusion_km", exclusion_km=5)
    box = [lon - 1e-3, lat - 1e-3, lon + 1e-3, lat + 1e-3]
    study["area"] = {"bounds": box, "resolution": "0.9 arcsec"}
    study["sites"].append(study["sites"][0] | {"name": "far", "lon": 3.0, "positions": []})
    job = job_of(study, tmp_path)
    data, expected = figures_of(study, tmp_path), job.plan.scenarios[0].placed[0].expected
    assert 0.5 < expected < 0.9
    assert is_near(data.data_loss_percent[0], 100 * (1 - np.exp(-expected)))
    assert data.data_loss_percent[1] == 0
    assert 10 < data.solved_exclusion_km <= 10.2  # round the site itself


def on_terrain(shared, folder, keys, count, nearest_km, **monte_carlo):
    rng, nancay = np.random.default_rng(7), {"lon": 2.19778, "lat": 47.37139}
    km = np.sqrt(rng.uniform(nearest_km**2, 250**2, count))
    columns = {"height_m": rng.uniform(15, 45, count), "azimuth_deg": rng.uniform(0, 360, count)}
    stations = write_stations(folder / "s.csv", rng.uniform(0, 360, count), km, nancay, **columns)
    keys = keys | {"stations": stations, "activity": 0.5, "sector_count": 3, "tilt_deg": 5}
    return free_space(keys | {"eirp": "-40 dBW in 10MHz"}, **monte_carlo) | {
        "terrain": {"sources": str(shared / "terrain/france_15s.tif"), "land_sea": "inland"},
        "propagation": {"frequency_ghz": 2.695},
        "sites": [{"preset": "nancay"}],
    }


@pytest.mark.parametrize(
    ("antenna", "time", "nearest_km", "repeats"),
    [(SECTOR, "shared", 60, 10), (PANEL, "shared", 60, 25), (SECTOR, "independent", 10, 60)],
    ids=["sectors", "beams", "independent"],
)
def test_plain_numpy_agrees_on_real_terrain(shared, tmp_path, antenna, time, nearest_km, repeats):
    """The peer has P.452's own losses. Both spread their percentages evenly, to cut the noise."""
    study = on_terrain(shared, tmp_path, {"antenna": antenna}, 300, nearest_km, time=time)
    scenario, rng = scenario_of(study, tmp_path), np.random.default_rng(8)
    places = places_among_levels(scenario.study, (np.arange(1_000_000) + 0.5) / 1_000_000)
    ours = trials.simulate(
        scenario, trials.draw(scenario, rng, len(places))._replace(places=places)
    )

    plain = PlainNetwork(scenario, rng)
    edges = np.r_[0.001, np.geomspace(0.002, 1, 100)[:-1], 1:3.5:0.005, 3.5:50:0.5, 50, 99.999]
    percents, weights = (
        ((edges[:-1] + edges[1:]) / 2).clip(max=50),
        np.diff(edges) / np.ptp(edges),
    )
    losses_db = plain.exact_db(percents)
    if time == "shared":
        radiated = np.concatenate([plain.powers(np.zeros((1000, 1))) for _ in range(repeats)])
        powers = (radiated @ 10 ** (-losses_db.T / 10)).astype(np.float32)
        level = np.exp(
            brentq(lambda x: (powers > np.exp(x)).mean(0) @ weights - 0.02, -30, 30, xtol=1e-3)
        )
    else:
        picks = (rng.choice(len(weights), (1000, 300), p=weights) for _ in range(repeats))
        powers = [plain.powers(np.take_along_axis(losses_db, at, 0)).sum(axis=1) for at in picks]
        level = np.quantile(powers, 0.98)
    assert db(np.quantile(ours.power, 0.98) / level) == pytest.approx(0, abs=0.1)

    exact, between = (
        (10 ** ((plain.needs_db - each) / 10)).sum(axis=1)
        for each in (losses_db, plain.interpolated_db(percents[:, None]))
    )
    assert abs(db(between / exact)).max() < 0.05


def test_one_station_is_over_for_the_share_of_time_that_p452_says(shared, tmp_path):
    study = on_terrain(shared, tmp_path, {}, 1, 100, trials=200_000)
    study["transmitters"][0] |= {"activity": 1, "sector_count": 1}
    plain = PlainNetwork(scenario_of(study, tmp_path), np.random.default_rng(1))
    data = figures_of(study, tmp_path)
    for percent in 0.3, 2, 8:
        excess_db = (plain.needs_db - plain.exact_db([percent])).item()
        lost = data.lost_by_excess_db.sel(excess_db=excess_db, method="nearest") / 2000
        assert float(lost) == pytest.approx(percent, rel=0.12)


@pytest.mark.parametrize("antenna", [SECTOR, PANEL], ids=["sectors", "beams"])
@pytest.mark.parametrize("exclusion_km", [0, 200])
def test_weak_stations_move_no_trial_by_more_than_the_bound(tmp_path, antenna, exclusion_km):
    """Half the trials are at under 0.1 % of the time, when ducting lets the far stations rule."""
    rng = np.random.default_rng(5)
    stations = write_stations(
        tmp_path / "s.csv", rng.uniform(0, 360, 3000), 900 * np.sqrt(rng.random(3000))
    )
    keys = {
        "stations": stations,
        "antenna": antenna,
        "activity": 0.5,
        "sector_count": 3,
        "tilt_deg": 5,
    }
    study = free_space(keys, limit(-175), exclusion_km=exclusion_km)
    study["propagation"] = {"frequency_ghz": 2.695, "profile_step_m": 2000}
    scenario = scenario_of(study, tmp_path)
    draws = trials.draw(scenario, rng, 4096)
    draws.places[:2048] = places_among_levels(scenario.study, rng.uniform(0, 1e-3, 2048))
    quick = trials.simulate(scenario, draws)
    (column,) = trials.tables_of(scenario).columns
    column.view.rest[:] = np.inf
    whole = trials.simulate(scenario, draws)
    trials._tables.cache_clear()
    assert quick.drawn < 0.8 * whole.drawn == 0.8 * 3000 * 4096
    error_db = db(quick.power / whole.power)
    assert error_db.min() > -1e-4 and error_db.max() < 0.0201
