"""The requests that nights and `gc` make of a real S3 server, and how many wait for each other.

It needs SeaweedFS's `weed` on the PATH. `S3_LATENCY_S` delays each request (default 0.1).
"""

import os
import sys
from pathlib import Path

from measure import QUIETZONE, THREADS, measure
from nights import Nights

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests/support"))


def _count(bench, resolution, terrain):
    import buckets

    if not buckets.WEED:
        yield "Requests to S3", "not measured: `weed` is not on the PATH"
        return
    nights, latency_s = Nights(bench, resolution), float(os.environ.get("S3_LATENCY_S", 0.1))
    nights.study["terrain"]["sources"] = str(terrain)
    (nights.folder / "s3").mkdir()
    with (
        buckets.seaweed(nights.folder / "s3") as port,
        buckets.Meter(port, latency_s) as meter,
        buckets.reaching(meter),
    ):
        store = "--store", f"{meter.url}/store"

        def row(label, *command):
            meter.requests = []
            seconds = measure(QUIETZONE, *command, *store, memory=False).seconds
            client = meter.requests[0].pid
            own = sum(each.pid == client for each in meter.requests)
            counts = f"{len(meter.requests):,} requests, {own:,} of them the client's"
            timing = f"{seconds:.0f} s at {latency_s * 1000:g} ms"
            return (
                f"{label}, {resolution}",
                f"{meter.sequential(client)} in turn; {counts}; {timing}",
            )

        def night(label):
            published = "--publish", f"{meter.url}/out", "--publish-keep", 1
            areas = "--areas", bench.data / "areas/communes.zip", "--population", "population"
            return row(label, "nightly", nights.write(), *published, *areas, "--workers", THREADS)

        yield night("First night on S3")
        yield night("Nothing changed")
        nights.radars[0]["gain_dbi"] += 2
        yield night("One gain changed")
        yield row("`gc --keep 1`", "gc", "--keep", 1)


def coarse(bench):
    yield from _count(bench, "30 arcsec", bench.data / "terrain/france_15s.tif")


def fine(bench):
    yield from _count(bench, "3 arcsec", bench.terrain)
