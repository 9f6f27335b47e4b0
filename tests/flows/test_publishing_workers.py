"""Publishing on workers that see the store and none of the client's folders."""

import json
import shutil

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
from areas import no_warnings, parishes, write_areas
from studies import hills, hills_study, write_raster, write_study

import quietzone
from quietzone.catalog.store import DamagedError, Store
from quietzone.results import listed_areas, workers
from quietzone.results.publishing import zones


def test_distant_workers_publish_what_threads_do(tmp_path, client, monkeypatch):
    (own := tmp_path / "own").mkdir()
    study = write_study(own / "a.toml", hills_study(own))
    people = write_raster(own / "people.tif", np.ones(hills().shape, np.float32))
    options = {"areas": write_areas(own / "a.geojson", parishes()), "population": people}
    with no_warnings():
        quietzone.nightly(study, tmp_path / "a", publish=tmp_path / "near", **options)
    opened, read = [], listed_areas.read_areas
    monkeypatch.setattr(listed_areas, "read_areas", lambda path: opened.append(path) or read(path))
    monkeypatch.setattr(workers, "PIECE_BYTES", 10_000)
    with no_warnings():
        quietzone.nightly(
            study, tmp_path / "b", scheduler=client, publish=tmp_path / "far", **options
        )
    assert len(opened) == 1 and own not in opened[0].parents
    near, far = (tmp_path / name / "latest" for name in ("near", "far"))
    for name in "margin_db.tif", "excluded.tif", "areas.csv":
        assert (near / name).read_bytes() == (far / name).read_bytes()
    assert pd.read_csv(far / "areas.csv").raster_population.min() > 0
    assets = json.loads((far / "item.json").read_text())["assets"]
    assert assets["zones"]["file:size"] == (near / "zones.gpkg").stat().st_size
    assert not list((tmp_path / "b").glob("batches/*"))

    options["areas"] = own / "bad.geojson"
    options["areas"].write_text("[]")
    with pytest.raises(quietzone.InputError, match=r"own/bad\.geojson: not GeoJSON"):
        quietzone.nightly(
            study, tmp_path / "b", scheduler=client, publish=tmp_path / "far", **options
        )


def test_zones_cut_into_squares_cover_the_same_ground(tmp_path, client, monkeypatch):
    study, found = write_study(tmp_path / "a.toml", hills_study(tmp_path)), []
    for name, scheduler in ("whole", None), ("cut", client):
        with no_warnings():
            quietzone.nightly(study, tmp_path / name, scheduler=scheduler, publish=tmp_path / "out")
        meta, _, shapes, columns = pyogrio.raw.read(tmp_path / "out/latest/zones.gpkg")
        assert list(meta["fields"]) == ["code", "meaning"] and set(columns[1]) == {"excluded"}
        found.append(shapely.from_wkb(shapes))
        shutil.rmtree(tmp_path / "out")
        monkeypatch.setattr(zones, "MOST_PIXELS_UNCUT", 0)
        monkeypatch.setattr(zones, "SQUARE", 50)
    whole, cut = found
    assert len(cut) > len(whole) and shapely.is_valid(cut).all()
    assert shapely.union_all(cut).equals(shapely.union_all(whole))
    assert shapely.area(cut).sum() == pytest.approx(shapely.area(whole).sum())  # none overlap


def test_a_payload_that_changed_in_the_store_is_not_opened(tmp_path):
    payload = workers.PayloadSender(Store.at(tmp_path), "parcels").send([1, 2])
    assert payload.get() == [1, 2]
    next(tmp_path.glob("parcels/*")).write_bytes(b"other")
    with pytest.raises(DamagedError, match="missing or damaged"):
        payload.get()
