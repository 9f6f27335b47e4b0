"""Publishing on workers that see the store and none of the client's folders."""

import json

import numpy as np
import pandas as pd
import pytest
from areas import no_warnings, parishes, write_areas
from studies import hills, hills_study, write_raster, write_study

import quietzone
from quietzone.catalog.store import DamagedError, Store
from quietzone.results import listed_areas, workers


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


def test_a_payload_that_changed_in_the_store_is_not_opened(tmp_path):
    payload = workers.PayloadSender(Store.at(tmp_path), "parcels").send([1, 2])
    assert payload.get() == [1, 2]
    next(tmp_path.glob("parcels/*")).write_bytes(b"other")
    with pytest.raises(DamagedError, match="missing or damaged"):
        payload.get()
