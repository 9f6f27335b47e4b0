"""`quietzone init`, `plan` and `schema`."""

import json
import shlex
import tomllib

import pytest
from commands import command
from jsonschema import Draft202012Validator
from studies import ALONE, CAMERA, RADAR, ROOT, hills_study, write_study

from quietzone.catalog.store import Store
from quietzone.flows.estimate import forecast
from quietzone.formats.lists.sites import read_study
from quietzone.study.errors import InputError
from quietzone.study.reading.presets import BUILT_IN
from quietzone.views.text.new_study import new_study

EXAMPLES = ROOT / "examples"


def toml_of(path):
    return tomllib.loads(path.read_text("utf-8"))


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(command("schema").stdout)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_schema_accepts_every_example(validator):
    studies = [toml_of(path) for path in EXAMPLES.rglob("*.toml")]
    assert len(studies) > 10
    for study in studies:
        validator.validate(study)
    for preset in BUILT_IN.glob("*.toml"):
        validator.validate(studies[0] | {"sites": [RADAR | toml_of(preset)]})


def test_the_schema_accepts_the_reference_studies(validator, shared):
    paths = list((shared / "studies").glob("*.toml"))
    assert len(paths) == 6
    for path in paths:
        validator.validate(toml_of(path))


def test_the_schema_accepts_what_the_reader_tolerates(validator, tmp_path):
    masked = {"carrier": "0 dBW/10MHz", "mask": {"kind": "Fixed-Link"}, "height_m": 2, "name": "a"}
    study = hills_study(tmp_path, model="P452-17") | {"layers": "channel", "transmitters": [masked]}
    study["area"] = {"bounds": ["85°W", 36, -84, 37], "crs": 32616, "resolution": "1 km"}
    read_study(study)
    validator.validate(study)


@pytest.mark.parametrize(
    "changes",
    [
        {"nmae": "x"},
        {"sites": [RADAR | {"hieght_m": 3}]},
        {"sites": [{"name": "no place"}]},
        {"transmitters": [CAMERA | {"antenna": {"pattern": "f699", "gain": 30}}]},
        {"propagation": {"frequency_ghz": 2, "model": "p453"}},
        {"propagation": {"frequency_ghz": "high"}},
        {"area": {"radius_km": 5}},
        {"area": {"resolution": "3 arcsec"}},
        {"monte_carlo": {"kind": "timeline", "trials": 1000}},
    ],
)
def test_the_schema_rejects_what_the_reader_does(validator, tmp_path, changes):
    study = hills_study(tmp_path) | changes
    assert not validator.is_valid(study)
    with pytest.raises(InputError):
        read_study(study)


@pytest.mark.parametrize(
    ("preset", "place", "given_ghz", "crs", "frequency_ghz"),
    [
        ("nancay", None, None, "EPSG:32631", 2.695),
        ("bure", None, 23.8, "EPSG:32631", 23.8),
        ("Bordeaux", None, None, "EPSG:32630", 1.665),
        ("maido", None, None, "EPSG:32740", 22.355),
        ("radar-atc", (2.55, 49.01), 2.8, "EPSG:32631", 2.8),
        (None, (-79.84, 38.43), None, "EPSG:32617", 1.42),
        (None, (148.26, -33.0), 1.612, "EPSG:32755", 1.612),
        (None, (6.88, 50.52), 3.6, "EPSG:32632", 3.6),
    ],
)
def test_new_studies_load(validator, preset, place, given_ghz, crs, frequency_ghz):
    validator.validate(content := tomllib.loads(new_study(None, preset, place, given_ghz)))
    study = read_study(content)
    assert (study.area.crs, study.propagation.frequency_ghz) == (crs, (frequency_ghz,))
    assert place in (None, (study.sites[0].lon, study.sites[0].lat))


@pytest.mark.parametrize("name", ['a" # \\n {x} [b]', "<b>=1+1 ../x", "Nançay 📡", "1e3"])
def test_a_name_stays_text(name):
    content = tomllib.loads(new_study(name, "nancay", None, None))
    assert content["name"] == content["sites"][0]["name"] == name


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((None, None, None, None), "--preset NAME, or --site"),
        ((None, "nancy", None, None), "Did you mean nancay"),
        ((None, "radar-atc", None, 2.8), "give --site"),
        ((None, "radar-atc", (2, 49), None), "give --frequency-ghz"),
        ((None, "nancay", None, 2695.0), "MHz"),
        ((None, "nancay", None, float("nan")), "frequency"),
        ((None, None, (2, 49), 1420.0), "MHz"),
        (("a\nb", "nancay", None, None), "one line"),
        (("\udce9", "nancay", None, None), "encoding"),
    ],
)
def test_init_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        new_study(*arguments)


def test_init_then_plan_before_there_is_terrain(tmp_path):
    path = tmp_path / "my study" / "s.toml"
    said = command("init", path, "--site", "2.5,47.5").stdout
    written = path.read_bytes()
    assert "already exists" in command("init", path, "--preset", "bure", status=2).stderr
    assert path.read_bytes() == written
    before = set(tmp_path.rglob("*"))
    facts = json.loads(
        command(*shlex.split(said.splitlines()[2])[1:], "--json", cwd=tmp_path).stdout
    )
    assert set(tmp_path.rglob("*")) == before
    # 100 km is 0.9° of latitude and 1.33° of longitude, and the corner tiles begin 67 km away.
    assert facts["missing_terrain"] == [f"N{y}E00{x}" for y in (46, 47, 48) for x in (1, 2, 3)]
    assert facts["pixels"] == pytest.approx(3.1416e6, rel=0.002)
    assert not facts["ready"] and facts["empty_folders"] == [str(path.with_name("terrain"))]


def plan(study, tmp_path, cores=2):
    return forecast(read_study(study), Store.at(tmp_path / "store"), cores)


def test_plan_names_only_the_tiles_that_are_missing(tmp_path):
    study = hills_study(tmp_path)
    assert plan(study, tmp_path)["ready"]
    study["area"]["bounds"] = [-84.3, 36.5, -83.9, 36.6]
    assert plan(study, tmp_path)["missing_terrain"] == ["N36W084", "N36W085"]
    study["terrain"]["sources"] = str(tmp_path / "mistyped.tif")
    with pytest.raises(InputError, match="does not exist"):
        plan(study, tmp_path)


def test_plan_tells_what_a_change_would_reuse(tmp_path):
    study = hills_study(tmp_path, "2 arcsec")
    first = plan(study, tmp_path)
    assert (first["pixels"], first["tiles"], first["tiles_cached"]) == (595 * 505, 2, 0)
    command("run", write_study(tmp_path / "s.toml", study), "--store", tmp_path / "store", *ALONE)
    used_mb = sum(Store.at(tmp_path / "store").sizes("").values()) / 1e6
    assert used_mb / 2 < first["store_mb"] < used_mb * 2
    study["transmitters"].append(CAMERA | {"name": "mast", "height_m": 30})
    changed = plan(study, tmp_path)
    assert (changed["grids"], changed["tiles"], changed["tiles_cached"]) == (2, 4, 2)


def test_estimates_follow_the_work(tmp_path):
    study = hills_study(tmp_path, "0.1 arcsec")
    swept, shared_out = (plan(study, tmp_path, cores)["seconds"] for cores in (1, 4))
    study["propagation"]["method"] = "exact"
    # docs/performance.md: an exact pixel costs several times what a settled one does.
    assert shared_out < swept < plan(study, tmp_path, 1)["seconds"] / 3


@pytest.mark.parametrize(
    ("name", "kind", "effort"),
    [("terminal_a", "timeline", "periods"), ("snapshot_radar_into_link", "snapshot", "trials")],
)
def test_plan_of_simulations(tmp_path, name, kind, effort):
    study = toml_of(EXAMPLES / f"{name}.toml")
    if kind == "timeline":
        study["terrain"]["sources"] = str(tmp_path / "terrain")
    few, many = (
        plan(study | {"monte_carlo": study["monte_carlo"] | {effort: count}}, tmp_path)
        for count in (10**4, 10**8)
    )
    assert few["kind"] == kind and few["seconds"] < many["seconds"]
    assert ("N47E002" in few["missing_terrain"]) == (kind == "timeline")
    assert not list(tmp_path.iterdir())
