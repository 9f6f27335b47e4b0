"""What the sweep takes from its hull, against a plain scan of every sample."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from quietzone.kernels import table
from quietzone.kernels.grids import FAR_FROM_SEA, NEAR_SEA, SEA, Grid, Ground, uniform
from quietzone.kernels.lanes import WIDTH
from quietzone.kernels.p452.radio import effective_radius_km
from quietzone.kernels.sweep.batches import Batches
from quietzone.kernels.sweep.setting import ClimateGrids, make_sweep
from quietzone.kernels.sweep.tile import sweep_tables
from quietzone.kernels.tracks import TERMS
from quietzone.tasks.losses.clutter import NO_CLUTTER

STEP_KM = 0.125
POST_DEG = 2.0**-10  # samples fall exactly on posts, so that ties are true ties
TRACK_STEPS = 1024
NAMES = ["excess", "theta_t", "theta_r", "dlt", "dlr", "hstd", "hsrd", "hte", "hre", "hm"]
NAMES += ["real", "real_beta", "smooth", "smooth_beta", "omega", "dtm", "dlm", "dct", "dcr"]
ROWS = [*range(table.SHAPE, table.EDGES + 4), *range(table.ZONES, table.SHELTER)]


def swept(heights, shore, steps, antennas_m, delta_n):
    """The geometry of transmitters `steps` east of a site that stands on heights[0]."""

    def grid(values, dtype):
        rows = np.tile(np.pad(values, (1, 2), mode="edge").astype(dtype), (4, 1))
        return Grid(rows, -POST_DEG, POST_DEG, POST_DEG, POST_DEG)

    ground = Ground(grid(heights, np.float32), grid(shore, np.uint8), uniform(0, np.uint8))
    sweep = make_sweep(
        ground,
        NO_CLUTTER,
        ClimateGrids(uniform(effective_radius_km(delta_n), np.float32), uniform(320, np.float32)),
        track_km=TRACK_STEPS * STEP_KM,
        step_km=STEP_KM,
        gap_rad=0,
        rx_height_m=antennas_m[1],
    )
    tracks = np.zeros((3, 2 * TERMS))
    tracks[:, :2] = TRACK_STEPS * POST_DEG / 2
    km = np.pad(steps, (0, -len(steps) % WIDTH), mode="edge").reshape(-1, WIDTH) * STEP_KM
    pixel, aside = np.zeros(km.shape, np.int32), np.zeros(km.shape, np.float32)
    batches = Batches(np.array([0, len(km)]), pixel, km, aside)
    tx_m = np.array(antennas_m[:1], float)
    ((_, tables),) = sweep_tables(sweep, ground.frozen(), tracks, batches, tx_m)
    values = tables[0][:, ROWS].transpose(0, 2, 1).reshape(-1, len(NAMES))
    return [dict(zip(NAMES, each, strict=True)) for each in values]


def bullington(x, g, d, hts, hrs, a):
    """ν²λ/(0.002 d), with ν's sign, by the Recommendation's own construction."""
    y = g + 500 * x * (d - x) / a
    stim, srim = ((y - hts) / x).max(), ((y - hrs) / (d - x)).max()
    if stim > (hrs - hts) / d + 1e-9:
        x = np.array([(hrs - hts + srim * d) / (stim + srim)])
        y = hts + stim * x
    above = y - (hts * (d - x) + hrs * x) / d
    return (above * abs(above) / (x * (d - x))).max()


def longest_run(wanted, lengths):
    best = run = 0
    for inside, length in zip(wanted, lengths, strict=True):
        run = run + length if inside else 0
        best = max(best, run)
    return best


def check_against_scan(found, heights, shore, steps, antennas_m, delta_n):
    from_site = np.append(np.arange(int(steps - 0.5) + 1), steps)[::-1]
    h = np.interp(from_site, np.arange(len(heights)), heights)
    at, d, ae = (steps - from_site) * STEP_KM, steps * STEP_KM, 6371 * 157 / (157 - delta_n)
    hts, hrs = h[0] + antennas_m[0], h[-1] + antennas_m[1]
    x, inner = at[1:-1], h[1:-1]

    def elevation(height, own, distance):
        return 1000 * np.arctan((height - own) / (1000 * distance) - distance / (2 * ae))

    from_tx, from_rx = elevation(inner, hts, x), elevation(inner, hrs, d - x)
    v1 = np.sum(np.diff(at) * (h[1:] + h[:-1]))
    v2 = np.sum(np.diff(at) * (h[1:] * (2 * at[1:] + at[:-1]) + h[:-1] * (at[1:] + 2 * at[:-1])))
    hst, hsr = (2 * v1 * d - v2) / d**2, (v2 - v1 * d) / d**2
    above = inner - (hts * (d - x) + hrs * x) / d
    alpha_t, alpha_r = (above / x).max(), (above / (d - x)).max()
    lowering = above.max() / (alpha_t + alpha_r) if above.max() > 0 else 0
    hstd, hsrd = min(hst - lowering * alpha_t, h[0]), min(hsr - lowering * alpha_r, h[-1])
    hst, hsr = min(hst, h[0]), min(hsr, h[-1])
    raised = above + 500 * x * (d - x) / ae

    # The sweep's horizons must be samples that are highest, to float32's precision.
    lt, lr = abs(x - found["dlt"]).argmin(), abs(d - x - found["dlr"]).argmin()
    assert (x[lt], d - x[lr]) == pytest.approx((found["dlt"], found["dlr"]), abs=1e-4)
    if found["excess"] > 0:
        assert (from_tx[lt], from_rx[lr]) == pytest.approx((from_tx.max(), from_rx.max()), abs=1e-3)
    else:
        nu = raised / np.sqrt(x * (d - x))
        assert lt == lr and nu[lt] == pytest.approx(nu.max(), abs=1e-3)

    codes = shore[np.floor(from_site + 0.5).astype(int)]
    sea, inland = codes == SEA, (codes == FAR_FROM_SEA) | ((codes == NEAR_SEA) & (h >= 100))
    lengths = np.diff(np.concatenate(([0], (at[1:] + at[:-1]) / 2, [d])))
    expected = {
        "excess": (raised / x).max(),
        "theta_t": max(from_tx.max(), elevation(hrs, hts, d)),
        "theta_r": max(from_rx.max(), elevation(hts, hrs, d)),
        "hstd": hstd,
        "hsrd": hsrd,
        "hte": hts - hst,
        "hre": hrs - hsr,
        "hm": (inner - hst - (hsr - hst) / d * x)[lt : lr + 1].max(),
        "real": bullington(x, inner, d, hts, hrs, ae),
        "real_beta": bullington(x, inner, d, hts, hrs, 3 * 6371),
        "smooth": bullington(x, 0, d, hts - hstd, hrs - hsrd, ae),
        "smooth_beta": bullington(x, 0, d, hts - hstd, hrs - hsrd, 3 * 6371),
        "omega": lengths[sea].sum() / d,
        "dtm": longest_run(~sea, lengths),
        "dlm": longest_run(inland, lengths),
        "dct": lengths[: sea.argmax()].sum() if sea.any() else 500,
        "dcr": lengths[::-1][: sea[::-1].argmax()].sum() if sea.any() else 500,
    }
    for name, value in expected.items():
        if name.startswith(("real", "smooth")):  # compared as ν, to which they are quadratic
            found[name], value = (np.sign(v) * np.sqrt(abs(v)) for v in (found[name], value))
        assert found[name] == pytest.approx(value, rel=1e-4, abs=5e-3), (name, steps)


@st.composite
def profiles(draw):
    """Stretches of level, monotonic, tied and rough ground, end to end."""
    heights = [draw(st.sampled_from([0, 40, 300]))]
    for _ in range(draw(st.integers(1, 4))):
        length = draw(st.integers(5, 120))
        kind = draw(st.sampled_from(["level", "ramp", "rising", "tied", "rough"]))
        if kind in ("level", "ramp"):
            slope = 0 if kind == "level" else draw(st.integers(-3, 3))
            offsets = slope * np.arange(1, length + 1)
        elif kind == "tied":
            offsets = np.resize(draw(st.sampled_from([(0, 8), (0, 0, 25), (-4, 0, 0)])), length)
        else:
            elements = st.integers(0 if kind == "rising" else -9, 9)
            offsets = draw(arrays(int, length, elements=elements, fill=st.nothing())).cumsum()
        heights.extend(heights[-1] + offsets)
    return np.array(heights, float)


@settings(max_examples=150)
@given(
    heights=profiles(),
    coast=st.lists(st.sampled_from([SEA, NEAR_SEA, FAR_FROM_SEA]), min_size=1, max_size=7),
    antennas_m=st.tuples(*[st.sampled_from([1.5, 8, 25, 400])] * 2),
    delta_n=st.sampled_from([10, 45, 130]),
    stride=st.sampled_from([1, 1.25, 7.375]),
    start=st.sampled_from([0, 0.8]),
)
@example(np.zeros(1000), [SEA], (1.5, 25), 45, 7.375, 0)
@example(np.zeros(1000), [FAR_FROM_SEA], (400, 400), 45, 7.375, 0)
def test_hull_quantities_equal_a_scan(heights, coast, antennas_m, delta_n, stride, start):
    shore = np.repeat(coast, -(-len(heights) // len(coast)))
    steps = np.arange(3 + int(start * (len(heights) - 5)), len(heights) - 1, stride, dtype=float)
    found = swept(heights, shore, steps, antennas_m, delta_n)
    for each, length in zip(found, steps, strict=False):
        check_against_scan(each, heights, shore, length, antennas_m, delta_n)
