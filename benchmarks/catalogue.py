"""Listing a large catalogue, and the scaling study of the national run."""

import json
import shutil

from measure import QUIETZONE, THREADS, measure

RUNS = 5000


def scaling_and_listing(bench):
    store = bench.scratch / "catalogue"
    options = "--terrain", bench.terrain, "--store", store, "--workers", f"1,{THREADS}", "--json"
    result = measure(QUIETZONE, "scale", bench.national, *options, memory=False).json
    summary, last = result["summary"], result["summary"]["measured"][-1]
    times = "median {median:.2f} s, longest {longest:.2f} s".format(**summary["task_s"])
    yield "`quietzone scale`, France: tasks", f"{summary['tasks']}, {times}"
    yield (
        "Efficiency on two workers",
        f"strong {last['efficiency']:.0%}, weak {last['weak_efficiency']:.0%}",
    )
    for row in summary["projection"][::2]:
        figures = "losses {compute_s:.2f} s, efficiency {efficiency:.0%}; limit: {limit}"
        yield f"Projected to {row['workers']:,} workers", figures.format(**row)

    # Copies of a national record, which is among the largest: it holds 155 files' hashes.
    item = json.loads((store / "runs" / f"{result['run_id']}.json").read_text())
    for number in range(RUNS - 1):
        item["id"] = f"{result['run_id'][:-7]}-{number:06x}"
        (store / "runs" / f"{item['id']}.json").write_text(json.dumps(item, indent=1))
    listing = measure(QUIETZONE, "runs", "list", "--store", store, "--site", "nancay", "--json")
    yield f"`quietzone runs list`, {len(listing.json):,} runs", f"{listing.seconds:.1f} s"
    shutil.rmtree(store)
