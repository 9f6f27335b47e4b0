"""A map of many sites, each of which reaches little of it: its files, and its requests."""

import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from studies import CAMERA, DATA, RADAR, write_study

import quietzone
from quietzone.catalog import requests
from quietzone.catalog.delayed import delayed
from quietzone.catalog.runs import find_run
from quietzone.catalog.store import Store
from quietzone.catalog.verify import verify
from quietzone.flows.maps import job
from quietzone.study.area.pixels import GEOD

pytestmark = pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning")


def strip(folder, tiles=9):
    """A row of tiles with a site in each. The area has a slanted end, and a gap of one tile."""
    width = 512 / 3600

    def piece(first, last):
        west, east = 3 + first * width, 3 + last * width
        return [[[west, 46], [east, 46], [east - 0.02, 46.003], [west, 46.003], [west, 46]]]

    shape = {"type": "MultiPolygon", "coordinates": [piece(0, 1.99), piece(3.01, tiles)]}
    (folder / "area.geojson").write_text(json.dumps(shape))
    return {
        "name": "strip",
        "terrain": {"sources": "flat", "land_sea": "inland"},
        "area": {"polygon": str(folder / "area.geojson"), "resolution": "1 arcsec"},
        "propagation": {"model": "free-space", "frequency_ghz": 2},
        "layers": ["criterion", "max_eirp_dbm"],
        "sites": [
            RADAR | {"name": f"s{n}", "lon": 3 + (n + 0.5) * width, "lat": 46, "range_km": 2}
            for n in range(tiles)
        ],
        "transmitters": [CAMERA],
    }


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """In a store that holds runs of format 1 too."""
    folder = tmp_path_factory.mktemp("strip")
    with tarfile.open(DATA / "store_format_1.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    study, store = strip(folder), folder / "quietzone-store"
    values = quietzone.run(study, store).load()
    return study, store, values, Path(find_run(Store.at(store), "strip").location("layers"))


def chunks(group, layer):
    return sorted(path for path in (group / layer / "c").rglob("*") if path.is_file())


def test_a_site_s_layers_have_a_file_only_where_it_is_computed(stored, tmp_path, monkeypatch):
    study, _, values, group = stored
    assert [len(chunks(group, each)) for each in ("margin_db", "excluded")] == [8, 8]
    monkeypatch.setattr(job, "is_stored_whole", lambda *_: True)
    quietzone.run(study, tmp_path)
    whole = Path(find_run(Store.at(tmp_path), "strip").location("layers"))
    assert len(chunks(whole, "margin_db")) == 9 * 10
    xr.testing.assert_equal(values, xr.open_zarr(whole))
    xr.testing.assert_equal(values, quietzone.loss_map(study))
    far = values.margin_db[0, :, 600:].values
    assert set(np.unique(far[~np.isnan(far)])) == {np.inf} and np.isnan(far).any()


def test_plain_xarray_reads_what_was_computed_and_allows_nothing_else(stored):
    *_, values, group = stored
    plain = xr.open_zarr(group).load()
    for name in (name for name, each in values.items() if "site" not in each.dims):
        xr.testing.assert_equal(plain[name], values[name])
    xr.testing.assert_equal(plain.margin_db[0, :, :512], values.margin_db[0, :, :512])
    assert plain.excluded[0, :, 512:].all() and plain.margin_db[0, :, 512:].isnull().all()


@pytest.mark.parametrize("lost", ["excluded/c/0/0/0", "omitted.json.zst"])
def test_what_is_lost_is_an_error_and_is_mended(stored, lost):
    study, store, values, group = stored
    (group / lost).unlink()
    with pytest.raises(quietzone.QuietzoneError, match=f"{lost} is missing or damaged"):
        quietzone.open_run("strip", store).load()
    assert xr.open_zarr(group).excluded[0].values[values.excluded[0].values].all()
    faults = verify(Store.at(store), ["strip"]).faults
    assert list(faults.values()) == [[str((group / lost).relative_to(store))]]
    xr.testing.assert_equal(quietzone.run(study, store), values)


def test_runs_of_both_formats_share_a_store(stored):
    _, store, values, _ = stored
    assert json.loads((store / "quietzone.json").read_text()) == {"format": 2}
    assert not verify(Store.at(store)).faults
    alone = quietzone.aggregate(["strip"], store, name="alone")
    by_site = quietzone.aggregate(["strip"], store, how="union", name="by site")
    np.testing.assert_array_equal(alone.margin_db, values.margin_db.min("site", skipna=False))
    for name in "margin_db", "excluded", "ruling_site", "sites_studied":
        xr.testing.assert_equal(alone[name], by_site[name])
    copy = quietzone.aggregate(["map"], store, name="copy")  # of a run of format 1
    assert copy.excluded.any() and np.nanmax(abs(quietzone.diff("map", copy, store).change_db)) == 0


def test_a_night_s_requests_in_turn_do_not_grow_with_the_map(tmp_path, monkeypatch):
    monkeypatch.setattr("quietzone.flows.chunks._FEW_REMOTE", 32)  # as if the maps were large
    counts = []
    for tiles in 4, 12:
        study, store = strip(tmp_path, tiles), delayed(str(tmp_path / str(tiles)), 1e-9)
        for gain_dbi in 0, 3:
            study["sites"][0]["gain_dbi"] = gain_dbi
            with requests.counting() as tally:
                quietzone.nightly(write_study(tmp_path / "study.toml", study), store)
            counts.append(tally.sequential)
    assert max(counts) <= 110, counts  # publishing makes the rest of the 150
    assert counts[2] <= counts[0] + 2 and counts[3] <= counts[1] + 2, counts


def far_study(**site):
    return {
        "name": "far",
        "terrain": {"sources": "flat", "land_sea": "inland"},
        "area": {"bounds": [20, 45, 50, 47], "resolution": "0.25 deg"},
        "propagation": {"frequency_ghz": 2, "time_percent": 10, "delta_n": 45, "n0": 325},
        "sites": [RADAR | {"lon": 0, "lat": 46} | site],
        "transmitters": [CAMERA],
    }


def test_without_a_range_a_path_over_3000_km_is_refused_with_the_cure():
    with pytest.raises(quietzone.InputError, match=r'3,000 km.*give the site range_km = "auto"'):
        quietzone.loss_map(far_study())


def test_under_a_range_the_loss_is_infinite_beyond_3000_km():
    study = far_study(range_km="auto") | {"layers": ["max_eirp_dbm"]}
    result = quietzone.loss_map(study)
    lon, lat = np.meshgrid(result.x, result.y)
    range_km = GEOD.inv(0 * lon, 0 * lat + 46, lon, lat)[2] / 1000
    np.testing.assert_array_equal(np.isposinf(result.loss_db), range_km > 3000)
    assert np.isfinite(result.loss_db.values[range_km <= 3000]).all() and not result.excluded.any()
    assert np.isposinf(quietzone.loss_map(far_study(range_km="auto")).loss_db).all()


def test_a_zone_that_reaches_3000_km_and_a_site_out_of_all_reach_are_warned_of():
    study = far_study(range_km="auto", limit="-200 dBW/MHz")
    study["propagation"] = {"model": "free-space", "frequency_ghz": 2}
    study["sites"].append(RADAR | {"name": "overseas", "lon": -61, "lat": 16, "range_km": 300})
    with pytest.warns(quietzone.QuietzoneWarning) as heard:
        result = quietzone.loss_map(study)
    said = " ".join(str(each.message) for each in heard)
    assert re.search(r"comes near 3,000 km.*\n.*\n  'radar' +[23],\d{3}", said)
    assert re.search(r"km from these sites.*\n.*\n  'overseas'", said)
    assert np.isposinf(result.margin_db[1]).all() and result.excluded[0, :, 0].all()
    with pytest.raises(quietzone.InputError, match="Every site lies over 3,000 km"):
        quietzone.loss_map(study | {"sites": study["sites"][1:]})
