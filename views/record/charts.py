"""A record's two small charts, as shapes for an inline SVG. Figures would be slow and large."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from quietzone.study.radio.curves import Span
from quietzone.study.radio.emission import dbw, watts
from quietzone.study.radio.spectrum import Spectrum
from quietzone.views.record.decision import PathProfile

LEFT, RIGHT, TOP, BOTTOM = 46, 366, 19, 132  # the plot, within a picture of 380 × 166
_POINTS = 300
_DEEPEST_DB = 160
_DBM_PER_MHZ = 90  # over dBW per Hz


class ChartShape(NamedTuple):
    style: str  # a class of record.css
    outline: str  # an SVG path
    label: str


class Chart:
    """Only numbers go into its paths. The template escapes its text."""

    box = LEFT, RIGHT, TOP, BOTTOM

    def __init__(self, title: str, labels: tuple[str, str], x: Span, y: Span) -> None:
        self.title, self.labels, self._x, self._y = title, labels, x, y
        self.shapes: list[ChartShape] = []
        self.x_ticks = [(self._across(each), text) for each, text in _ticks(x)]
        self.y_ticks = [(self._down(each), text) for each, text in _ticks(y)]

    def _across(self, x: np.ndarray | float) -> Any:
        return np.interp(x, self._x, (LEFT, RIGHT)).round(1)

    def _down(self, y: np.ndarray | float) -> Any:
        return np.interp(y, self._y, (BOTTOM, TOP)).round(1)

    def line(self, style: str, x: np.ndarray, y: np.ndarray, label: str = "") -> None:
        points = zip(self._across(x).tolist(), self._down(y).tolist(), strict=True)
        self.shapes.append(
            ChartShape(style, "M" + " ".join(f"{a:g},{b:g}" for a, b in points), label)
        )

    def area(self, style: str, x: np.ndarray, y: np.ndarray, label: str = "") -> None:
        self.line(style, np.r_[x[0], x, x[-1]], np.r_[self._y[0], y, self._y[0]], label)


def _ticks(span: Span) -> list[tuple[float, str]]:
    values = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*span)
    inside = (each for each in values if span[0] <= each <= span[1])
    return [(each, f"{round(each, 6) + 0.0:.10g}".replace("-", "−")) for each in inside]


def _peaks(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fewer points, which keep both ends and the highest of each stretch."""
    starts = np.arange(0, len(x), size := -(-len(x) // _POINTS))
    padded = np.pad(y, (0, -len(y) % size), constant_values=-np.inf).reshape(-1, size)
    kept = np.unique(np.r_[0, starts + padded.argmax(axis=1), len(x) - 1])
    return x[kept], y[kept]


def profile_chart(profile: PathProfile) -> Chart:
    x = profile.distance_km
    bulge_m = 500 * x * (x[-1] - x) / profile.earth_radius_km
    ground_m, ends_km = profile.height_m + bulge_m, x[[0, -1]]
    top_m = ground_m + profile.clutter_m
    tips_m = ground_m[[0, -1]] + (profile.tx_height_m, profile.rx_height_m)
    low_m, high_m = profile.height_m.min(), max(top_m.max(), tips_m.max())
    pad_m, pad_km = 0.07 * (high_m - low_m), 0.015 * x[-1]
    labels = "Distance from the transmitter (km)", "Height, plus the Earth's bulge (m)"
    title = "Path profile" if profile.has_terrain else "Path profile: the model uses no terrain"
    chart = Chart(title, labels, (-pad_km, x[-1] + pad_km), (low_m - pad_m, high_m + pad_m))
    if profile.clutter_m.any():
        chart.area("clutter", *_peaks(x, top_m), "Clutter")
    chart.area("ground", *_peaks(x, ground_m), "Ground")
    chart.area("bulge", *_peaks(x, low_m + bulge_m), "Bulge")
    chart.line("ray", ends_km, tips_m, "Direct line")
    for end, label in (0, "Antennas"), (-1, ""):
        chart.line("mast", x[[end, end]], np.array([ground_m[end], tips_m[end]]), label)
    return chart


def _steps(edges_hz: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return edges_hz.repeat(2)[1:-1] / 1e6, values.repeat(2)


def _emitted_w(spectrum: Spectrum, change_db: float, edges_hz: np.ndarray) -> np.ndarray:
    """The peak EIRP between each two edges, which include those of the channel and the band."""
    kind, centre_hz = spectrum.transmitter, spectrum.centre_hz
    middle_hz, width_hz = (edges_hz[:-1] + edges_hz[1:]) / 2, np.diff(edges_hz)
    passed, found_w = watts(-kind.filter_db), np.zeros(len(middle_hz))
    if kind.mask and centre_hz is not None:
        spans = list(zip(edges_hz[:-1] - centre_hz, edges_hz[1:] - centre_hz, strict=True))
        carrier_w = watts(kind.power.dbw + change_db)
        for emission in kind.emissions:  # a discrete line has no density to draw
            own_w, unwanted_w = np.transpose(
                [emission.powers_w(i._replace(line=0), carrier_w) for i in emission.intakes(spans)]
            )
            found_w = np.maximum(found_w, own_w + unwanted_w * passed)
    else:
        limit_hz = spectrum.victim.limit.width_hz
        density_w = watts(kind.power.within(limit_hz) + change_db) / limit_hz
        is_own = abs(middle_hz - (centre_hz or np.inf)) < kind.channel_hz / 2
        found_w = density_w * _within(middle_hz, spectrum.victim.band_hz) * width_hz
        found_w *= np.where(is_own, 1, passed)
        carrier_w = watts((kind.carrier or kind.power).dbw + change_db) / kind.channel_hz
        found_w = np.maximum(found_w, is_own * carrier_w * width_hz)
    return found_w * _within(middle_hz, kind.emits_hz)


def _within(frequency_hz: np.ndarray, span: Span) -> np.ndarray:
    return (span[0] <= frequency_hz) & (frequency_hz <= span[1])


def _edges_hz(spectrum: Spectrum) -> np.ndarray:
    """Across the band and the channel, with as many steps near each as over the whole."""
    kind, band_hz = spectrum.transmitter, spectrum.victim.band_hz
    spans: list[Sequence[float]] = [band_hz]
    if (centre_hz := spectrum.centre_hz) is not None:
        spans.append((centre_hz - kind.channel_hz / 2, centre_hz + kind.channel_hz / 2))
    low_hz, high_hz = np.min(spans), np.max(spans)
    pad_hz = max(0.12 * (high_hz - low_hz), 1.5 * (spans[-1][1] - spans[-1][0]))
    whole = max(low_hz - pad_hz, 0), high_hz + pad_hz
    near = (np.linspace(3 * a - 2 * b, 3 * b - 2 * a, _POINTS // 3 + 1) for a, b in spans)
    edges_hz = np.concatenate([np.linspace(*whole, _POINTS // 3), np.ravel(spans), *near])
    return np.unique(edges_hz.clip(*whole).round())


def spectrum_chart(spectrum: Spectrum, change_db: float) -> Chart:
    edges_hz, victim = _edges_hz(spectrum), spectrum.victim
    level_db = dbw(_emitted_w(spectrum, change_db, edges_hz) / np.diff(edges_hz)) + _DBM_PER_MHZ
    drawn_db = level_db[np.isfinite(level_db)]
    top_db = drawn_db.max() if len(drawn_db) else 0.0
    depth_db = top_db - drawn_db.min(initial=top_db - 30)
    response = victim.site.selectivity
    if response:
        rejection_db = response.curve(sum(victim.band_hz) / 2).at(edges_hz)
        depth_db = max(depth_db, rejection_db.max())
    depth_db = min(depth_db, _DEEPEST_DB)
    chart = Chart(
        "Spectrum against the protected band",
        ("Frequency (MHz)", "Peak EIRP (dBm per MHz)"),
        (edges_hz[0] / 1e6, edges_hz[-1] / 1e6),
        (top_db - 1.15 * depth_db, top_db + 0.1 * depth_db),
    )
    chart.area("emission", *_steps(edges_hz, level_db.clip(-1e4)), "Emission")
    chart.area("band", np.divide(victim.band_hz, 1e6), np.full(2, 1e4), victim.band_name)
    if response:
        chart.line("response", edges_hz / 1e6, top_db - rejection_db, "Site's response (relative)")
    return chart
