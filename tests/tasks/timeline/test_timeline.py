"""The timeline's numbers, against closed forms and exact paths."""

import math
from dataclasses import replace

import numpy as np
import pytest
from studies import write_raster
from timeline_studies import LAT, LON, LOUD, changed, in_the_hills
from timelines import call_pieces, look_up_shifts_db, prepared

import quietzone
from quietzone.catalog.store import Store
from quietzone.flows.timeline.estimates import TimelineEstimates
from quietzone.flows.timeline.plan import TimelinePlan
from quietzone.formats.lists.sites import read_study
from quietzone.kernels.monte_carlo.draws import make_aliases
from quietzone.study.area.pixels import GEOD
from quietzone.study.radio.antenna import Antenna
from quietzone.tasks.timeline import tally

AT_1_KM = 10 ** ((120 - 92.4478 - 20 * math.log10(1.665)) / 10)  # P.525: power over the limit

# One terminal, which stays for a whole block.
STAYING = {"transmitters": {"call_minutes": 10_000}, "monte_carlo": {"period_s": 1}}


def spot(bearing_deg, distance_km):
    """An area of a few metres."""
    lon, lat, _ = GEOD.fwd(LON, LAT, bearing_deg, distance_km * 1000)
    box = [lon - 2e-4, lat - 2e-4, lon + 2e-4, lat + 2e-4]
    return {"radius_km": None, "bounds": box, "resolution": "0.5 arcsec"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


def powers(study, store):
    plan = prepared(study, store).plan
    return plan.passes[0].powers(range(plan.blocks))[0][:, 0].astype(float)


def estimate(plan, seed=1):
    packed = [
        replace(work, rules=work.rules._replace(seed=seed)).run(range(plan.blocks))
        for work in plan.passes
    ]
    return TimelineEstimates(plan.scenarios, plan.tallies(packed), plan.blocks * tally.BLOCK)


def busy_percent(channels):
    """A channel is idle throughout if it starts so, and its exponential gap outlasts the period."""
    gap_s = 135 * 60 * 0.99 / 0.01
    return 100 * (1 - (0.99 * math.exp(-2000 / gap_s)) ** channels)


def covers(interval, truth):
    return interval.low.item() <= truth <= interval.high.item()


def test_an_interval_covers_the_truth_95_times_in_100_though_periods_are_correlated(store):
    plan = prepared(changed(transmitters=LOUD, monte_carlo={"periods": 20_000}), store).plan
    found, truth = [estimate(plan, seed).data_loss for seed in range(400)], busy_percent(4)
    assert 91 <= sum(covers(each, truth) for each in found[:100]) <= 99
    assert 0.925 <= np.mean([covers(each, truth) for each in found]) <= 0.975
    errors = np.array([each.estimate.item() for each in found]) - truth
    assert abs(errors.mean()) < 3 * errors.std() / 20
    binomial = 1.96 * math.sqrt(truth * (100 - truth) / 20_000)
    assert np.mean(abs(errors) < binomial) < 0.8


def test_few_lost_periods_are_covered_too(store):
    rare = LOUD | {"channels": 1}
    plan = prepared(changed(transmitters=rare, monte_carlo={"periods": 1000}), store).plan
    found = [estimate(plan, seed).data_loss for seed in range(300)]
    assert any(each.estimate == 0 for each in found)
    assert np.mean([covers(each, busy_percent(1)) for each in found]) >= 0.93


def test_no_place_in_a_block_is_biased(store):
    calls = {"activity": 0.3, "call_minutes": [1, 120]}
    study = changed(area=spot(0, 1), transmitters=calls, monte_carlo={"periods": 2_000_000})
    busy = powers(study, store).reshape(-1, tally.BLOCK) / AT_1_KM
    assert busy.mean(0) == pytest.approx(0.3, abs=0.009)
    # Nearly always busy: mostly where a call's remaining length outlasts the period.
    lengths_s = np.arange(1, 121) * 60
    whole = 0.3 * np.maximum(lengths_s - 2000, 0).mean() / lengths_s.mean()
    assert (busy > 0.93).mean(0) == pytest.approx((busy > 0.93).mean(), abs=0.008)
    assert whole < (busy > 0.93).mean() < whole + 0.02


def test_the_solved_radius_and_loss_cover_the_closed_form(store):
    """Free space loses the period inside one radius, so the ring left must be 10 % of the disc."""
    solved = {"solve": "exclusion_loss_db", "tolerated_percent": 10, "periods": 20_000}
    loud = {"eirp": f"{-80 + 10 * math.log10(50**2 / AT_1_KM)} dBW/MHz"}
    study = changed(
        transmitters=STAYING["transmitters"] | loud, monte_carlo=STAYING["monte_carlo"] | solved
    )
    plan = prepared(study, store).plan
    radius_km = math.sqrt(50**2 - 0.1 * 100**2)
    loss_db = 92.4478 + 20 * math.log10(1.665 * radius_km)
    found = [estimate(plan, seed) for seed in range(100)]
    assert sum(covers(each.data_loss, 25) for each in found) >= 91
    # Answers are rounded up to the next step.
    for name, truth in ("exclusion_km", 39.0), ("exclusion_loss_db", math.ceil(4 * loss_db) / 4):
        assert sum(covers(each.solved[name], truth) for each in found) >= 91
        mean = np.mean([each.solved[name].estimate for each in found])
        assert mean == pytest.approx(truth, abs=0.5)
    assert 38.5 < radius_km < 39


def test_the_solved_channels_are_the_last_ones(store):
    """The last three are silent, so they come free."""
    loud = LOUD | {"channels": 12, "channel_db": [0] * 9 + [-200] * 3}
    tolerated = (busy_percent(4) + busy_percent(5)) / 2
    solve = {"solve": "channels", "tolerated_percent": tolerated, "periods": 400_000}
    found = estimate(prepared(changed(transmitters=loud, monte_carlo=solve), store).plan)
    assert [each.item() for each in found.solved["channels"]] == [7, 7, 7]
    assert covers(found.data_loss, busy_percent(9))


def test_the_loss_follows_the_track(store):
    """Over all headings, the mean of 1/d² at a distance s from the start is 1/(D² − s²)."""
    road = {"call_minutes": 30, "speed_kmh": 72}
    study = changed(area=spot(70, 40), transmitters=road, monte_carlo={"periods": 200_000})
    mean = math.atanh(36 / 40) / (40 * 36)
    assert powers(study, store).mean() == pytest.approx(AT_1_KM * mean, rel=0.01)


def test_aircraft_are_heard_at_0_dbi_out_to_the_radio_horizon(store):
    sectors = [{"bearing_deg": [0, 360], "gain_dbi": 20}]
    air = {"height_m": 7000, "airborne": True}
    found = [
        powers(changed(area=spot(200, km), sites={"sectors": sectors}, transmitters=air), store)
        for km in (300, 375)
    ]
    assert found[0] == pytest.approx(AT_1_KM / (300**2 + 7**2), rel=0.03)
    assert found[1].max() < 1e-15


def test_a_terminal_points_at_its_satellite(store):
    """From due north of the site, a satellite on the meridian stands 35.6° above it."""
    slope = {"pattern": "table", "gain_dbi": 9, "angle_deg": [0, 180], "attenuation_db": [0, 90]}
    aimed = {"antenna": slope, "satellite_lon": LON}
    found = powers(changed(area=spot(0, 30), transmitters=aimed), store)
    latitude = math.radians(LAT + 30 / 111.2)
    up_deg = math.degrees(math.atan2(math.cos(latitude) - 6371 / 42_164, math.sin(latitude)))
    assert -2 * 10 * np.log10(found.mean() * 30**2 / AT_1_KM) == pytest.approx(up_deg, abs=0.15)


def test_a_telescope_points_anywhere_in_its_range_for_a_whole_period(store):
    dish = {"pattern": "sa509", "gain_dbi": 39}
    site = {"antenna": dish, "azimuth_deg": [300, 60], "elevation_deg": [5, 110]}
    study = changed(area=spot(20, 5), sites=site, transmitters={"channels": 5})
    gain_dbi = 10 * np.log10(powers(study, store)[:, 0] * 5**2 / AT_1_KM / 5)
    azimuth, elevation = np.meshgrid(np.linspace(-60, 60, 500), np.linspace(5, 110, 500))
    expected = 39 - Antenna(**dish).attenuation(1.665, 20, 0, azimuth, -elevation)
    shares = [10, 50, 90, 98]
    assert np.percentile(gain_dbi, shares) == pytest.approx(
        np.percentile(expected, shares), abs=0.2
    )


def test_types_of_terminal_add_and_draw_apart(store):
    study = changed(transmitters=LOUD)
    study["transmitters"].append(study["transmitters"][0] | {"name": "b", "speed_kmh": 50})
    assert covers(estimate(prepared(study, store).plan).data_loss, busy_percent(8))


def test_calls_start_as_the_density_says(store, tmp_path):
    """Only the north is loud, and it is three times as dense as the south."""
    values = np.repeat(np.float32([3, 1]), 20)[:, None] * np.ones(40, np.float32)
    raster = write_raster(tmp_path / "people.tif", values, LON - 2, LAT + 2, 0.1)
    sectors = [
        {"bearing_deg": [270, 90], "gain_dbi": 40},
        {"bearing_deg": [90, 270], "gain_dbi": -50},
    ]
    study = changed(
        sites={"sectors": sectors},
        transmitters=STAYING["transmitters"],
        monte_carlo=STAYING["monte_carlo"] | {"density": raster, "periods": 1_000_000},
    )
    assert (powers(study, store) > 1).mean() == pytest.approx(0.75, abs=0.012)


def test_an_alias_table_keeps_its_weights():
    weights = np.random.default_rng(0).pareto(0.7, 5000)
    weights /= weights.mean()
    kept, aliases = weights.copy(), np.arange(5000)
    make_aliases(kept, aliases)
    kept = np.minimum(kept, 1)
    assert kept + np.bincount(aliases, 1 - kept, 5000) == pytest.approx(weights, abs=1e-7)


def test_a_sweep_is_its_runs_on_common_numbers(store):
    calls = {"channels": 6, "activity": 0.5, "speed_kmh": [0, 100]}
    sweep = {"exclusion_km": [12, 0, 5], "channels": [3, 6]}
    study = changed(transmitters=calls, monte_carlo={"periods": 5000, "sweep": sweep})
    plan = prepared(study, store).plan
    swept = estimate(plan).data_loss.estimate.reshape(3, 2)
    assert len(plan.passes) == 2
    for place, (radius_km, channels) in ((0, 0), (12, 3)), ((2, 1), (5, 6)):
        alone = changed(
            transmitters=calls | {"channels": channels},
            monte_carlo={"periods": 5000, "exclusion_km": radius_km},
        )
        assert estimate(prepared(alone, store).plan).data_loss.estimate == swept[place]
    fewer, more = (work.powers(range(20))[0] for work in plan.passes)
    assert (fewer <= more * 1.0001).all()
    assert swept[0, 1] < swept[2, 1] < swept[1, 1]


@pytest.mark.parametrize("speed_kmh", [None, [0, 30]])
def test_the_look_up_keeps_the_98th_percentile_near_a_site_in_hills(store, tmp_path, speed_kmh):
    study = in_the_hills(tmp_path, speed_kmh=speed_kmh)
    study["area"]["resolution"] = "15 arcsec"
    assert look_up_shifts_db(prepared(study, store), 0.05) == pytest.approx([0], abs=0.5)


def test_sites_share_a_call_s_time_percentage(store):
    """Two sites equally far over flat ground see the same loss: in half the calls, the median."""
    far = {"model": "p452-18", "delta_n": 45, "n0": 330}
    study = changed(area=spot(0, 0), propagation=far, **STAYING)
    study["sites"] = [study["sites"][0] | {"name": f"{x}", "lon": LON + x} for x in (-2, 2)]
    found_db = 10 * np.log10(powers(study, store))
    assert found_db[:, 0] == pytest.approx(found_db[:, 1], abs=0.1)
    assert np.mean(found_db[:, 0] < found_db.min() + 0.1) == pytest.approx(0.5, abs=0.04)
    assert np.ptp(found_db) > 30


def test_interpolated_time_percentages_give_no_level_that_is_too_low(store):
    """At 200 km ducting rules under 3 % of the time. A chord in log p is 0.2 dB too low there."""
    keys = {"model": "p452-18", "delta_n": 45, "n0": 330}
    study = changed(area=spot(0, 200), propagation=keys, **STAYING)
    study["monte_carlo"]["periods"] = 20_000
    job = prepared(study, store)
    ((traffic, recipe),), (placement, lookups) = (
        (work := job.plan.passes[0]).terminals,
        work.tables(),
    )
    chosen = np.ones((20_000, 1), bool)
    pieces = call_pieces(traffic, placement, lookups[recipe].times, work.rules, chosen)[0]
    percents = pieces[2, :: tally.BLOCK]
    found_db = 10 * np.log10(work.powers(range(400))[0][:: tally.BLOCK, 0, 0])
    rare = np.flatnonzero(percents < 3)
    path = {"frequency_ghz": 1.665, "tx_height_m": 10, "rx_height_m": 10, "latitude_deg": 47.9}
    km = np.linspace(0, 200, 2000)
    exact_db = [quietzone.path_loss(km, 0, time_percent=p, **keys, **path) for p in percents[rare]]
    errors_db = found_db[rare] - 120 + [each.loss_db for each in exact_db]
    assert len(rare) > 8 and errors_db.min() > -0.05 and errors_db.max() < 0.5


def test_few_time_percentages_are_warned_of(store):
    keys = {"model": "p452-18", "delta_n": 45, "n0": 330}
    for more, is_warned in ({}, False), ({"time_percent": [0.001, 2, 50]}, True):
        study = read_study(changed(area=spot(0, 200), propagation=keys | more))
        warnings = TimelinePlan(study, Store.at(store)).warnings
        assert any("between only 3 percentages" in each for each in warnings) == is_warned


def test_p1812_holds_draws_under_1_percent_at_1_percent(store):
    keys = {"model": "p1812-8", "delta_n": 45, "n0": 330}
    study = changed(area=spot(0, 150), propagation=keys, **STAYING)
    assert "a draw under 1 % takes the loss at 1 %" in " ".join(
        prepared(study, store).plan.warnings
    )
    found_db = 10 * np.log10(powers(study, store))
    assert np.mean(found_db > found_db.max() - 0.05) == pytest.approx(0.01, abs=0.005)
    inputs = {"frequency_ghz": 1.665, "tx_height_m": 10, "rx_height_m": 10, "latitude_deg": 47.67}
    path = quietzone.path_loss(np.linspace(0, 150, 1500), 0, time_percent=1, **keys, **inputs)
    assert found_db.max() == pytest.approx(120 - path.loss_db, abs=0.1)
