"""Usable channels in stored maps, nights and aggregates, against a plain map for each channel."""

import json

import numpy as np
import pytest
import rasterio
import xarray as xr
from areas import parishes, write_areas
from commands import command
from studies import CAMERA, RADAR, hills_study, write_study
from warning_tables import rows_of

import quietzone
from quietzone import InputError
from quietzone.catalog.runs import find_run
from quietzone.catalog.store import Store
from quietzone.cli.summary import show_run
from quietzone.flows.maps.derive import merged
from quietzone.flows.maps.plan import MapPlan
from quietzone.formats.lists.sites import read_study
from quietzone.results.report import make_report

pytestmark = pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning")

PLAN = list(range(5340, 5701, 20))  # more than one word holds
MASK = {"kind": "table", "offset_mhz": [9, 11, 20, 30], "attenuation_db": [0, 20, 28, 60]}
LINK = {"name": "link", "height_m": 10, "carrier": "30 dBm in 20MHz", "mask": MASK}
SITE = RADAR | {"limit": "-150 dBW in 1MHz", "selectivity_db": 55}
SITES = [
    SITE | {"name": "south", "frequency_ghz": 5.685},
    SITE | {"name": "north", "lat": 36.66, "frequency_ghz": 5.4},
]


def study(folder, name="both", sites=SITES, **tables):
    transmitters = [CAMERA, LINK | {"channel_plan_mhz": PLAN}]
    own = {"name": name, "sites": sites, "transmitters": transmitters}
    base = hills_study(folder, "24 arcsec", method="exact")
    return base | own | {"layers": ["usable_channels"]} | tables


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A map of both sites, and a night and an aggregate of a study for each."""
    folder = tmp_path_factory.mktemp("channels")
    paths = [
        write_study(folder / f"{s['name']}.toml", study(folder, s["name"], [s])) for s in SITES
    ]
    quietzone.run(study(folder), store=folder / "store")
    quietzone.nightly(paths, folder / "store", publish=folder / "out")
    quietzone.aggregate(["south", "north"], folder / "store")
    return folder


@pytest.fixture(scope="module")
def apart(folder):
    """A transmitter on each channel. Its margins are rounded, so those near 0 say nothing."""
    each = [LINK | {"name": str(mhz), "frequency_mhz": mhz} for mhz in PLAN]
    margin_db = quietzone.loss_map(study(folder, layers=[], transmitters=each)).margin_db
    return margin_db.where((abs(margin_db) > 0.02).all(["site", "transmitter"]))


def assert_same(found, expected, apart):
    known = apart.notnull().all(["site", "transmitter"]).values
    assert known.mean() > 0.9 and len(np.unique(expected.values[known])) > 1
    np.testing.assert_array_equal(np.asarray(found)[known], expected.values[known])


RUNS = pytest.mark.parametrize("run", ["both", "nightly", "aggregate"])


@RUNS
def test_the_count_is_of_the_channels_that_pass_every_site(folder, apart, run):
    found = quietzone.open_run(run, folder / "store")
    expected = (apart >= 0).all("site").sum("transmitter")
    assert_same(found.usable_channels.sel(transmitter="link"), expected, apart)
    # Each site takes other channels, so the lesser of their own counts would be too high.
    assert ((apart >= 0).sum("transmitter").min("site") > expected).any()
    excluded = found.get("combined_excluded", found.excluded).sel(transmitter="camera")
    np.testing.assert_array_equal(found.usable_channels.sel(transmitter="camera"), ~excluded)
    summary = find_run(Store.at(folder / "store"), run)["summary"]
    (km2,) = summary["km2_by_usable_channels"].values()
    counts = np.bincount(found.usable_channels.sel(transmitter="link").values.ravel(), None, 20)
    np.testing.assert_allclose(km2, counts / counts.sum() * summary["area_km2"], rtol=0.01)


def test_the_layer_changes_no_margin_and_takes_no_grid_for_a_channel(folder):
    plain = quietzone.loss_map(study(folder, layers=[])).margin_db
    np.testing.assert_array_equal(quietzone.open_run("both", folder / "store").margin_db, plain)
    plans = (MapPlan(read_study(study(folder, **keys))) for keys in ({}, {"layers": []}))
    assert [len(each.specs) for each in plans] == [4, 4]


@RUNS
@pytest.mark.parametrize("mhz", [5400, 5680])
def test_export_gives_a_channel_s_zone(folder, apart, tmp_path, run, mhz):
    out = quietzone.export(run, tmp_path / "z.tif", folder / "store", select={"channel_mhz": mhz})
    with rasterio.open(out) as raster:
        (found,) = raster.read()
    assert_same(found, (apart.sel(transmitter=str(mhz)) < 0).any("site"), apart)


def test_and_so_it_does_by_site_for_several_and_as_polygons(folder, apart, tmp_path):
    select, store = {"channel_mhz": [5680, 5400], "site": "north"}, folder / "store"
    with xr.open_dataset(quietzone.export("both", tmp_path / "z.nc", store, select=select)) as data:
        found = data.excluded.sel(channel_mhz=5400).squeeze()
    assert_same(found, apart.sel(transmitter="5400", site="north") < 0, apart)
    out = quietzone.export("both", tmp_path / "z.geojson", store, select="channel_mhz=5400")
    assert json.loads(out.read_text("utf-8"))["features"][0]["properties"]["channel_mhz"] == 5400


@RUNS
def test_sample_has_a_row_for_each_selected_channel(folder, apart, run):
    passing = (apart >= 0).all("site")
    row, col = np.argwhere((passing[-2] & ~passing[3]).values)[0]
    at, store = (float(apart.x[col]), float(apart.y[row])), folder / "store"
    rows = quietzone.sample(run, None, store, at=at, select={"channel_mhz": [5400, 5680]})
    found = rows.groupby("channel_mhz").excluded.any()
    assert found.to_dict() == {5400: True, 5680: False} and set(rows.transmitter) == {"link"}
    plain = quietzone.sample(run, None, store, at=at, select={"transmitter": "link"})
    assert set(plain.usable_channels) == {int(passing[:, row, col].sum())}
    assert not any("bits" in name for name in plain)


@RUNS
def test_zonal_and_report_are_those_of_the_channel_s_own_map(folder, tmp_path, run):
    store, areas = folder / "store", write_areas(tmp_path / "a.geojson", parishes())
    one = study(folder, "one", layers=[], transmitters=[LINK | {"frequency_mhz": 5400}])
    quietzone.run(one, store=store)
    found = quietzone.zonal(run, areas, store, select={"channel_mhz": 5400})
    expected = quietzone.zonal("one", areas, store)
    np.testing.assert_allclose(found.excluded_km2, expected.excluded_km2, atol=0.5)
    assert "worst_margin_db" not in found and found.excluded_km2.sum() > 50
    report = make_report(find_run(Store.at(store), run), select=["channel_mhz=5400"])
    assert report.conclusion[0] == make_report(find_run(Store.at(store), "one")).conclusion[0]
    assert [view["layer"] for view in report.map["views"]] == ["excluded"]


def test_a_night_publishes_and_reports_the_count(folder):
    with rasterio.open(folder / "out/latest/usable_channels.link.tif") as raster:
        night = quietzone.open_run("nightly", folder / "store").sel(transmitter="link")
        np.testing.assert_array_equal(raster.read(1), night.usable_channels)
    report = make_report(find_run(Store.at(folder / "store"), "nightly"))
    assert report.map["legends"]["usable_channels"]["labels"][-1] == "19"
    assert any(each.startswith("Usable channels for link: ") for each in report.conclusion)


def test_a_night_on_other_pixels_never_counts_more(folder, apart, tmp_path):
    fine = study(folder, "north", SITES[1:], transmitters=[LINK | {"channel_plan_mhz": PLAN}])
    fine["area"] = {"radius_km": 6, "resolution": "12 arcsec"}
    paths = folder / "south.toml", write_study(tmp_path / "north.toml", fine)
    quietzone.nightly(paths, store := tmp_path / "store")
    lon, lat = np.meshgrid(apart.x, apart.y)
    at = list(zip(lon.ravel(), lat.ravel(), strict=True))
    rows = quietzone.sample("nightly", None, store, at=at, select={"transmitter": "link"})
    found = rows.usable_channels.astype(float).values.reshape(lon.shape)
    expected = (~(apart < 0)).all("site").sum("transmitter").values
    inside = abs(lon - SITES[1]["lon"]) + abs(lat - SITES[1]["lat"]) < 0.04
    assert not (found > expected).any() and (found == expected)[inside].mean() > 0.2
    assert not (found[-1] > 0).any()  # where the northern study did not look
    zone = quietzone.sample("nightly", None, store, at=at, select={"channel_mhz": 5400})
    assert not (zone.excluded.eq(False).fillna(False) & (apart[1, 3] < 0).values.ravel()).any()


def test_a_night_whose_studies_have_other_plans_has_no_count(folder, tmp_path):
    other = study(folder, "north", SITES[1:], transmitters=[LINK | {"channel_plan_mhz": PLAN[:3]}])
    paths = folder / "south.toml", write_study(tmp_path / "north.toml", other)
    with pytest.warns(quietzone.QuietzoneWarning, match="no usable_channels for link, because its"):
        quietzone.nightly(paths, tmp_path / "store")
    with pytest.raises(InputError, match="--select channel_mhz"):
        quietzone.sample(
            "nightly", None, tmp_path / "store", at=(-84.2, 36.6), select="channel_mhz=5340"
        )


def test_an_aggregate_warns_that_it_drops_the_count(folder):
    store = Store.at(folder / "store")
    south, north = (find_run(store, name) for name in ("south", "north"))
    assert not merged("all", "strictest", [south, north]).warnings
    (warning,) = merged("all", "power-sum", [south, north]).warnings
    assert "no usable_channels, because a power sum" in warning
    bare = quietzone.run(study(folder, "bare", SITES[1:], layers=[]), folder / "store")
    with pytest.warns(quietzone.QuietzoneWarning, match="no usable_channels, because .* bare"):
        quietzone.aggregate(["south", bare], folder / "store", name="partial")


def test_a_map_prints_the_count(folder, capsys):
    show_run(find_run(Store.at(folder / "store"), "both"), as_json=False)
    assert "Usable channels for link: " in capsys.readouterr().out


def test_a_range_that_cuts_a_channel_s_zone_is_warned_of(folder):
    link = LINK | {"channel_plan_mhz": PLAN, "frequency_mhz": 9000, "emits_mhz": [5000, 9500]}
    site = SITES[0] | {"range_km": 5, "selectivity_db": 120}
    link["mask"] = MASK | {"attenuation_db": [0, 20, 28, 120]}
    with pytest.warns(quietzone.QuietzoneWarning, match="reaches range_km"):
        found = quietzone.loss_map(study(folder, sites=[site], transmitters=[link]))
    assert not found.excluded.any() and found.usable_channels.min() < len(PLAN)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--select", "channel_mhz=5410"], "the run has no '5410', only 5340, 5360"),
        (["--select", "channel_mhz=5400", "--select", "transmitter=camera"], "with no plan"),
        (["--select", "channel_mhz=5400", "--layer", "margin_db"], "keeps no margin_db for each"),
    ],
)
def test_what_a_map_cannot_give_for_a_channel_is_refused(folder, arguments, message):
    where = "--at=-84.2,36.6", "--store", folder / "store"
    assert message in " ".join(
        command("sample", "both", *where, *arguments, status=2).stderr.split()
    )


def test_a_channel_in_a_banned_band_is_warned_of(folder):
    link = LINK | {"channel_plan_mhz": [2670, 2695]}
    (warning,) = (
        w for w in MapPlan(read_study(study(folder, transmitters=[link]))).warnings if "5.340" in w
    )
    assert [row[:2] for row in rows_of(warning)] == [
        [f"'{link['name']}' at 2695 MHz", "2690-2700 MHz"]
    ]


def test_the_layer_needs_a_plan(folder):
    with pytest.raises(InputError, match="usable_channels needs a transmitter with channel_plan"):
        read_study(study(folder, transmitters=[CAMERA]))
