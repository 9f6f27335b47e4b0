"""The validation examples of ITU-R Working Party 3K."""

import csv
import json
from statistics import NormalDist

import numba
import pytest
from commands import command

import quietzone
from quietzone.kernels.p452 import diffraction, profile
from quietzone.local import path_loss
from quietzone.local.one_path import from_file

FIELDS = {
    "d (km)": "distance_km",
    "dlt (km)": "tx_horizon_km",
    "dlr (km)": "rx_horizon_km",
    "th_t (mrad)": "tx_horizon_mrad",
    "th_r (mrad)": "rx_horizon_mrad",
    "th (mrad)": "angular_distance_mrad",
    "hts (m)": "tx_altitude_m",
    "hrs (m)": "rx_altitude_m",
    "w": "sea_share",
    "dtm (km)": "longest_land_km",
    "dlm (km)": "longest_inland_km",
    "phi (deg)": "latitude_deg",
    "b0 (%)": "beta0_percent",
    "ae (km)": "earth_radius_km",
    "hstd (m)": "tx_surface_m",
    "hsrd (m)": "rx_surface_m",
    "hte (m)": "tx_effective_height_m",
    "hre (m)": "rx_effective_height_m",
    "hm (m)": "roughness_m",
    "Fi": "time_weight",
    "Fj": "slope_weight",
    "Fk": "distance_weight",
    "Lbfs": "free_space_gas_db",
    "Lb0p": "line_of_sight_db",
    "Lb0b": "line_of_sight_beta_db",
    "Ld50 (dB)": "median_diffraction_db",
    "Ldb (dB)": "beta_diffraction_db",
    "Ldp (dB)": "diffraction_db",
    "Lminb0p (dB)": "least_line_of_sight_db",
    "Lba (dB)": "ducting_db",
    "Lminbap (dB)": "least_enhanced_db",
    "Lbda (dB)": "diffracted_ducted_db",
    "Lbam (dB)": "modified_db",
    "Lbs (dB)": "troposcatter_db",
    "Lbc (dB)": "combined_db",
    "Lb (dB)": "loss_db",
}
ARGUMENTS = {
    "f (GHz)": "frequency_ghz",
    "p (%)": "time_percent",
    "pL (%)": "location_percent",
    "sigmaL (dB)": "location_sigma_db",
    "htg (m)": "tx_height_m",
    "hrg (m)": "rx_height_m",
    "dct (km)": "tx_coast_km",
    "dcr (km)": "rx_coast_km",
}


def cases(shared):
    """Each case's arguments, and its log. Of a name that a log has twice, the last counts.

    Equations 85 and 86 also go by their numbers.
    """
    folder = shared / "reference/p1812-8"
    for file in sorted(folder.glob("results/*_log.csv")):
        rows = list(csv.reader(file.read_text().splitlines()))[1:-1]
        log = {row[0].strip(): float(row[3]) for row in rows if any(row)}
        log |= {row[1]: float(row[3]) for row in rows if row[1:2] in (["Eq (85)"], ["Eq (86)"])}
        inputs = from_file(folder / f"profiles/{file.name.rsplit('_', 2)[0]}.csv", None)
        inputs |= {name: log[key] for key, name in ARGUMENTS.items()}
        polarization = "horizontal" if log["pol"] == 1 else "vertical"
        yield inputs | {"model": "p1812-8", "polarization": polarization}, log


def errors(inputs, log):
    path = quietzone.path_loss(**inputs)
    found = {key: getattr(path, name) for key, name in FIELDS.items()}
    found["hst (m)"] = path.tx_altitude_m - path.tx_effective_height_m
    found["hsr (m)"] = path.rx_altitude_m - path.rx_effective_height_m
    found["htc (m)"] = path.tx_altitude_m - path.tx_surface_m
    found["hrc (m)"] = path.rx_altitude_m - path.rx_surface_m
    found["Lbd50 (dB)"] = path.free_space_gas_db + path.median_diffraction_db
    # The logs give Ldsph for an Earth three times the real one, which is this ΔN's.
    at_beta = quietzone.path_loss(**inputs | {"delta_n": 157 * 2 / 3})
    found["Ldsph (dB)"] = at_beta.spherical_diffraction_db
    # Their line for Lbd repeats Lbda, which in four cases is not equation 43's sum.
    found["Lbd"] = path.diffracted_db
    expected = log | {"Lbd": log["Lb0p"] + log["Ldp (dB)"]}
    return {key: value - expected[key] for key, value in found.items()}


def test_all_63_cases_with_their_intermediate_values(shared):
    found = [errors(inputs, log) for inputs, log in cases(shared)]
    assert len(found) == 63
    for each in found:
        assert each == pytest.approx(dict.fromkeys(each, 0), abs=1e-5)


@numba.njit
def _inner_values(x, h, wavelength_m, real_edge, smooth_edge):
    d, moments = x[-1], profile.Moments(0.0, 0.0)
    for i in range(len(x) - 1, 0, -1):
        moments = profile.extend(moments, d - x[i], h[i], d - x[i - 1], h[i - 1])
    return list(profile.fitted_line(moments, d)) + [
        diffraction._corrected_db(diffraction._edge_db(edge, d, wavelength_m), 10 + 0.02 * d)
        for edge in (real_edge, smooth_edge)
    ]


def test_the_logged_values_that_no_result_shows(shared, monkeypatch):
    monkeypatch.setattr(path_loss, "path_result", lambda _radius, path, *_: path.edges)
    for inputs, log in cases(shared):
        real, smooth, _ = quietzone.path_loss(**inputs)
        samples = inputs["distance_km"], inputs["height_m"]
        found = _inner_values(*samples, 0.2998 / inputs["frequency_ghz"], real.beta, smooth.beta)
        expected = [log[key] for key in ("Eq (85)", "Eq (86)", "Lbulla (dB)", "Lbulls (dB)")]
        assert found == pytest.approx(expected, abs=1e-5)


def test_the_command_takes_place_and_climate_from_an_sg3_file(shared, tmp_path):
    flags = "--frequency-ghz 0.0953 --time-percent 10 --tx-height-m 60 --rx-height-m 7 --json"
    file, plot = shared / "reference/p1812-8/profiles/b2iseac.csv", tmp_path / "path.svg"
    done = command("path", file, "--model", "p1812-8", *flags.split(), "--plot", plot)
    assert json.loads(done.stdout)["loss_db"] == pytest.approx(138.635142, abs=1e-3)
    assert not done.stderr
    assert "Free space (Lbfs)" in plot.read_text()


INPUTS = {
    "model": "p1812-8",
    "frequency_ghz": 0.074,
    "time_percent": 10,
    "tx_height_m": 30,
    "rx_height_m": 30,
    "latitude_deg": 47,
    "delta_n": 45,
    "n0": 330,
}


@pytest.mark.parametrize("percent", [1, 10, 50, 90, 99])
def test_the_loss_is_normal_among_locations(percent):
    """The ITU's cases are all medians. Its approximation of the deviate is good to 0.00054."""
    hill = [0, 10, 30], [0, 300, 0]
    median = quietzone.path_loss(*hill, **INPUTS)
    path = quietzone.path_loss(*hill, location_percent=percent, location_sigma_db=5.5, **INPUTS)
    expected_db = NormalDist(median.loss_db, 5.5).inv_cdf(percent / 100)
    assert path.loss_db == pytest.approx(expected_db, abs=0.00054 * 5.5)
    assert path.combined_db + path.location_db == pytest.approx(path.loss_db)


def test_no_location_has_less_loss_than_line_of_sight():
    path = quietzone.path_loss([0, 0.5, 1], 0, location_percent=1, location_sigma_db=8, **INPUTS)
    assert path.loss_db == path.line_of_sight_db


def test_clutter_stands_right_beside_an_antenna():
    """P.452 leaves out the first 50 m."""
    inputs = INPUTS | {"frequency_ghz": 1, "clutter_m": [0, 40, 0, 0]}
    p1812, p452 = (
        quietzone.path_loss([0, 0.03, 1, 2], 0, **inputs | {"model": model}).median_diffraction_db
        for model in ("p1812-8", "p452-18")
    )
    assert p452 == 0
    # ν = 10 m · √(0.002 · 2/(0.2998 · 0.03 · 1.97)) = 4.75, so J = 26.4 dB, and 9.9 dB are added.
    assert p1812 == pytest.approx(36.3, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequency_ghz": 6.5}, "frequency_ghz.*0.03 to 6 GHz.*p452-18"),
        ({"frequency_ghz": 95.3}, "MHz.*0.0953"),
        ({"frequency_ghz": 0.02}, "0.03 to 6 GHz"),
        ({"time_percent": 0.5}, "time_percent.*1 to 50"),
        ({"location_percent": 100}, "location_percent.*1 to 99"),
        ({"location_sigma_db": -1}, "location_sigma_db"),
        ({"worst_month": True}, "worst_month is part of P.452"),
        ({"tx_clutter": "urban"}, "tx_clutter is part of P.452"),
        ({"model": "p452-18", "location_sigma_db": 5}, "location_sigma_db needs p1812-8"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(quietzone.InputError, match=message):
        quietzone.path_loss([0, 1, 2], 0, **INPUTS | changes)
