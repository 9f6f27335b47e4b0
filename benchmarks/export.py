"""`quietzone export` and `sample` on the map of all France."""

from measure import QUIETZONE, measure

EXPORTS = [
    "--layer loss_db --out loss.tif",
    "--layer loss_db --out loss.nc",
    "--layer excluded --crs EPSG:2154 --out excluded.tif",
    "--out zones.gpkg",
    "--out zones.geojson",
    "--tolerance-m 500 --out zones.kmz",
]


def national(bench):
    store = "--store", bench.scratch / "store"
    measure(QUIETZONE, "run", bench.national, "--terrain", bench.terrain, *store)
    for options in EXPORTS:
        *flags, name = options.split()
        out = bench.scratch / name
        run = measure(QUIETZONE, "export", "national", *store, *flags, out)
        figures = f"{run.seconds:.1f} s, {run.peak_gb:.2f} GB; {out.stat().st_size / 1e6:.0f} MB"
        yield f"`quietzone export {options}`, all of France", f"{figures} written"
        out.unlink()
    run = measure(QUIETZONE, "sample", "national", *store, "--at", "2.35,48.85")
    yield "`quietzone sample`, one point of it", f"{run.seconds:.1f} s, {run.peak_gb:.2f} GB"
