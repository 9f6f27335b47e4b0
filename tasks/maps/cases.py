"""One site in one band against one transmitter, over one tile."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial, reduce
from itertools import chain
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from quietzone.catalog.layout import STEPS_PER_DB
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.study.errors import QuietzoneError
from quietzone.study.keys.study import LEVEL_LAYERS, Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.budget import (
    Coupling,
    Couplings,
    facing,
    headroom_db,
    margin_db,
    most_discrimination_db,
    off_axis_needed_deg,
    strongest,
    term_margins_db,
)
from quietzone.study.radio.geometry import Directions, coupling, discrimination_db
from quietzone.study.radio.limits import FIELD_OVER_FLUX_DB, flux_over_power_db
from quietzone.study.radio.spectrum import CRITERIA, SILENT_DBW, Criterion, Spectrum, deciding
from quietzone.study.radio.victim import Receiver, Victim
from quietzone.tasks.maps import reach
from quietzone.tasks.maps.channel_bits import WORDS
from quietzone.tasks.maps.channels import ChannelPlan, TilePaths
from quietzone.tasks.maps.settling import DOUBT_DB, doubtful

CHANNELS = "n+1", "n+2", "n+3", "none"
ZONES = "forbidden", "off_axis", "free"
OUT_OF_RANGE = "out_of_range"
_DBM_OVER_DBW = 30

Layers = dict[str, Any]
WORST: dict[str, Any] = {
    "margin_db": np.minimum,
    "excluded": np.logical_or,
    "max_eirp_dbm": np.minimum,
    "channel": np.maximum,
    "zone": np.minimum,
    "off_axis_deg": np.maximum,
    **dict.fromkeys(LEVEL_LAYERS, np.maximum),
    **dict.fromkeys(WORDS, np.bitwise_and),
}
"""How each layer takes the worse of two. The other layers follow the least margin."""


@dataclass
class TileView:
    """A tile, and where the cases of one site get its losses, by the number of a spec."""

    grid: PixelGrid
    tile: Tile
    wanted: np.ndarray
    losses: Callable[[int], np.ndarray]
    exact: Callable[[int, np.ndarray, np.ndarray], np.ndarray]  # at the grid's rows and columns
    exact_on: Callable[[int, Sequence[float], np.ndarray, np.ndarray], np.ndarray]  # at other GHz
    settled: int = 0  # values so far

    def __post_init__(self) -> None:
        self.losses = cache(self.losses)
        self.polar = cache(partial(reach.pixel_polar, grid=self.grid, tile=self.tile))
        self._known: dict[int, np.ndarray] = {}

    @cached_property
    def unbounded(self) -> np.ndarray:
        return np.where(self.wanted, np.float32(np.inf), np.float32(np.nan))

    def exact_at(self, spec: int, pixels: np.ndarray) -> np.ndarray:
        """(plane, pixel) at some flat indices. No path is worked twice for the same spec."""
        if spec not in self._known:
            shape = len(self.losses(spec)), self.wanted.size
            self._known[spec] = np.full(shape, np.nan, np.float32)
        known = self._known[spec]
        if len(new := pixels[np.isnan(known[0, pixels])]):
            known[:, new] = self.exact(spec, *self.in_grid(new))
        return known[:, pixels]

    def in_grid(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The whole grid's rows and columns at some flat indices."""
        rows, columns = np.divmod(pixels, self.tile.width)
        return rows + self.tile.rows.start, columns + self.tile.cols.start


def _up_to_step(decibels: Any) -> Any:
    """Rounding a requirement up keeps the margin on the same steps as the loss."""
    return np.float32(np.ceil(decibels * STEPS_PER_DB - 1e-6) / STEPS_PER_DB)


def _elevation_deg(planes: np.ndarray, index: int, needed: bool) -> np.ndarray | float:
    return np.degrees(planes[index].astype(float) / 1000) if needed else 0.0


def _taken(bearings_deg: Sequence[np.ndarray], pixels: np.ndarray) -> list[np.ndarray]:
    return [each.take(pixels) if each.ndim else each for each in bearings_deg]


def _replaced(
    taken: np.ndarray, pixels: np.ndarray, shape: tuple[int, ...], swept: Any, exact: Any
) -> np.ndarray:
    """`taken` and `exact` are (plane, pixel), so that no plane depends on another."""
    values, (plane, pixel) = np.broadcast_to(swept, shape).copy(), np.nonzero(taken)
    values.reshape(len(values), -1)[plane, pixels[pixel]] = np.broadcast_to(exact, taken.shape)[
        taken
    ]
    return values


def worse(first: Layers, second: Layers) -> Layers:
    """Pixel by pixel. Of equal margins, the first rules."""
    rules = second["margin_db"] < first["margin_db"]
    return {
        name: WORST[name](each, second[name])
        if name in WORST
        else np.where(rules, second[name], each)
        for name, each in first.items()
    }


class _Assessed(NamedTuple):
    layers: Layers
    gauges: list[np.ndarray]  # margins, below which some layer restricts the transmitter


@dataclass(frozen=True)
class Case:
    """`specs` are by receiver, then by the frequency at which some power travels."""

    spectrum: Spectrum
    specs: dict[Receiver, dict[float, int]]
    level_spec: int | None  # centred on the transmitter
    percents: int  # how many planes of losses each spec has
    band_code: int  # in the layer `ruling_band`
    plan: ChannelPlan | None = None  # for the layer `usable_channels`

    @property
    def victim(self) -> Victim:
        return self.spectrum.victim

    @property
    def transmitter(self) -> Transmitter:
        return self.spectrum.transmitter

    @cached_property
    def _criteria(self) -> list[Criterion]:
        return deciding(self.spectrum.criteria())

    @cached_property
    def _channels(self) -> list[list[Criterion]]:
        """The criteria of each of the nearest channels."""
        moved = nearest_channels(self.spectrum)
        return [deciding(each.criteria()) for each in moved]

    def enough_db(self, study: Study) -> dict[float, float]:
        """By frequency, the loss from which no layer restricts the transmitter anywhere."""
        found = dict.fromkeys(next(iter(self.specs.values()), ()), -math.inf)
        if "max_eirp_dbm" in study.layers or not found:
            return dict.fromkeys(found, math.inf)
        peaks = {ghz: Coupling(0.0, self.victim.peak_dbi(ghz)) for ghz in found}
        for each in chain(self._criteria, *(self._channels if "channel" in study.layers else ())):
            # Terms that add each get an equal share of the limit.
            share_db = 10 * math.log10(len(each.terms)) + len(each.terms) / STEPS_PER_DB
            margins_db = term_margins_db(each, peaks, _up_to_step)
            for (ghz, *_), alone_db in zip(each.terms, margins_db, strict=True):
                found[ghz] = max(found[ghz], share_db - float(alone_db))
        for own_db in self.plan.enough_db if self.plan else ():
            found |= {ghz: max(found[ghz], each_db) for ghz, each_db in own_db.items()}
        return found

    def layers(self, study: Study, view: TileView, counting: Collection[int]) -> Layers:
        """The study's layers, each broadcastable to (time percentage, row, column).

        `counting` are the specs that may matter in this tile.
        """
        counted = (
            r for r, specs in self.specs.items() if all(n in counting for n in specs.values())
        )
        found = [self._at(study, view, receiver) for receiver in counted]
        layers = reduce(worse, found) if found else self._unrestricted(study, view)
        if (np.isnan(layers["margin_db"]) & view.wanted).any():
            raise QuietzoneError(f"site {self.victim.site.name}: a pixel in the area has no margin")
        return layers | self._levels(study, view)

    def _unrestricted(self, study: Study, view: TileView) -> Layers:
        """Where the transmitter cannot affect the site, or the site is out of range."""
        layers: Layers = dict.fromkeys(("loss_db", "margin_db"), view.unbounded)
        free = {
            "max_eirp_dbm": view.unbounded,
            "channel": np.uint8(1),
            "zone": np.uint8(len(ZONES)),
            "criterion": np.uint8(len(CRITERIA) + 1),
        }
        layers |= {name: free[name] for name in study.layers if name in free}
        if "zone" in study.layers:
            layers["off_axis_deg"] = np.float32(0)
        return layers | (self.plan.all_usable if self.plan else {})

    def _at(self, study: Study, view: TileView, receiver: Receiver) -> Layers:
        """One receiver's layers, settled."""
        victim, specs = self.victim, self.specs[receiver]
        range_km, counts = victim.site.fixed_range_km, None
        bearing_deg = back_deg = np.zeros(())
        if victim.needs_bearing or range_km or self._is_aimed:
            bearing_deg, distance_km = view.polar(receiver[:2])
            counts = victim.applies(receiver, bearing_deg) & (distance_km <= (range_km or np.inf))
            if self._is_aimed:
                back_deg = reach.back_bearing_deg(receiver.lat, bearing_deg, distance_km)
        planes = {ghz: view.losses(spec) for ghz, spec in specs.items()}
        # Where one grid leaves pixels out, the others give only a part of the level.
        if (left_out := reduce(or_, (each[0] == np.inf for each in planes.values()))).any():
            counts = ~left_out if counts is None else counts & ~left_out
        layers, bearings_deg = self._unrestricted(study, view), (bearing_deg, back_deg)
        if own := {ghz: specs[ghz] for ghz in needed_frequencies(study, self.spectrum)}:
            found = self._assessed(study, {ghz: planes[ghz] for ghz in own}, *bearings_deg)
            made = found.layers
            if study.propagation.settles:
                made = self._settled(study, view, own, found, counts, bearings_deg)
            if counts is not None:
                made = {name: np.where(counts, each, layers[name]) for name, each in made.items()}
            layers |= made
        counts = view.wanted if counts is None else counts & view.wanted
        return layers | self._usable(study, view, specs, counts, bearings_deg)

    def _usable(
        self,
        study: Study,
        view: TileView,
        specs: dict[float, int],
        counts: np.ndarray,
        bearings_deg: tuple[np.ndarray, np.ndarray],
    ) -> Layers:
        """The bits of the plan's channels that pass."""
        if not (self.plan and self.plan.grids_ghz):
            return {}

        def coupling_at(ghz: float, planes: np.ndarray, pixels: np.ndarray) -> Coupling:
            return self._coupling(ghz, planes, *_taken(bearings_deg, pixels))

        def exact(frequencies_ghz: Sequence[float], pixels: np.ndarray) -> np.ndarray:
            return view.exact_on(next(iter(specs.values())), frequencies_ghz, *view.in_grid(pixels))

        planes = {ghz: view.losses(spec).reshape(-1, counts.size) for ghz, spec in specs.items()}
        is_swept = study.propagation.uses_terrain and study.propagation.method == "sweep"
        paths = TilePaths(planes, DOUBT_DB * is_swept, counts.ravel(), coupling_at, exact)
        words, settled = self.plan.usable(paths, self.percents)
        view.settled += settled
        return {name: each.reshape(-1, *counts.shape) for name, each in words.items()}

    def _settled(
        self,
        study: Study,
        view: TileView,
        specs: dict[float, int],
        swept: _Assessed,
        counts: np.ndarray | None,
        bearings_deg: tuple[np.ndarray, np.ndarray],
    ) -> Layers:
        doubts = reduce(or_, map(doubtful, swept.gauges))
        if counts is not None:
            doubts &= counts
        if not len(pixels := np.flatnonzero(doubts.any(axis=0))):
            return swept.layers
        view.settled += int(np.count_nonzero(doubts))

        planes = {ghz: view.exact_at(spec, pixels) for ghz, spec in specs.items()}
        exact = self._assessed(study, planes, *_taken(bearings_deg, pixels))
        taken = doubts.reshape(len(doubts), -1)[:, pixels]
        replaced = partial(_replaced, taken, pixels, doubts.shape)
        return {name: replaced(each, exact.layers[name]) for name, each in swept.layers.items()}

    @property
    def _is_aimed(self) -> bool:
        return bool(self.transmitter.antenna and self.transmitter.azimuth_deg is not None)

    def _coupling(
        self,
        frequency_ghz: float,
        planes: np.ndarray,
        bearing_deg: np.ndarray,
        back_deg: np.ndarray,
    ) -> Coupling:
        victim, transmitter, loss_db = self.victim, self.transmitter, planes[: self.percents]
        site_up_deg = _elevation_deg(planes, -1, victim.needs_elevation)
        if not (self._is_aimed or transmitter.needs_elevation):
            return Coupling(loss_db, victim.gain_dbi(bearing_deg, site_up_deg, None, frequency_ghz))
        tx_up_deg = _elevation_deg(planes, -2, transmitter.needs_elevation)
        path = Directions(bearing_deg, back_deg, tx_up_deg, site_up_deg)
        return coupling(victim, transmitter, frequency_ghz, loss_db, path)

    def _assessed(
        self,
        study: Study,
        planes: dict[float, np.ndarray],
        bearing_deg: np.ndarray,
        back_deg: np.ndarray,
    ) -> _Assessed:
        couplings = {
            f: self._coupling(f, each, bearing_deg, back_deg) for f, each in planes.items()
        }
        layers = reduce(worse, (self._of(study, each, couplings) for each in self._criteria))
        gauges = [layers["margin_db"]]
        if "max_eirp_dbm" in study.layers:
            dbw = self.transmitter.power.dbw + headroom_db(self.spectrum, couplings)
            layers["max_eirp_dbm"] = -_up_to_step(-dbw - _DBM_OVER_DBW)
        if "channel" in study.layers:
            layers["channel"] = np.ones(gauges[0].shape, np.uint8)
            for channel, criteria in enumerate(self._channels, 1):
                margins_db = (margin_db(each, couplings, _up_to_step) for each in criteria)
                gauges.append(reduce(np.minimum, margins_db))
                layers["channel"][gauges[-1] < 0] = channel + 1
        if "zone" in study.layers and (antenna := self.transmitter.antenna):
            angles_deg = []
            for each in self._criteria:
                facing_db = margin_db(each, facing(couplings), _up_to_step)
                angles_deg.append(off_axis_needed_deg(each, antenna, facing_db))
                gauges += facing_db, facing_db + np.float32(most_discrimination_db(each, antenna))
            layers["off_axis_deg"] = angle_deg = reduce(np.maximum, angles_deg)
            is_free = reduce(np.minimum, gauges[-2 * len(self._criteria) :: 2]) >= 0
            layers["zone"] = np.uint8(1) + np.isfinite(angle_deg) + is_free
        return _Assessed(layers, gauges)

    @staticmethod
    def _of(study: Study, criterion: Criterion, couplings: Couplings) -> Layers:
        """One criterion's margin, and the loss of its strongest term."""
        layers = {
            "margin_db": margin_db(criterion, couplings, _up_to_step),
            "loss_db": strongest(criterion, couplings, lambda ghz: couplings[ghz].loss_db),
        }
        if "criterion" in study.layers:
            layers["criterion"] = np.uint8(1 + CRITERIA.index(criterion.name))
        return layers

    def _levels(self, study: Study, view: TileView) -> Layers:
        """What a 0 dBi antenna at each pixel takes from the transmitter, in the site's band."""
        if self.level_spec is None:
            return {}
        transmitter, frequency_ghz = self.transmitter, self.victim.frequency_ghz
        planes = view.losses(self.level_spec)
        bearing_deg = view.polar(transmitter.place)[0]
        up_deg = _elevation_deg(planes, -1, transmitter.needs_elevation)
        first = self.spectrum.at_site_frequency()[0]
        dbw = first.power_dbw if first.name in self.victim.limits else SILENT_DBW
        dbw = dbw - discrimination_db(transmitter, frequency_ghz, bearing_deg, up_deg)
        flux_db = flux_over_power_db(frequency_ghz)
        offsets_db = {
            "received_dbm": _DBM_OVER_DBW,
            "flux_dbw_m2": flux_db,
            "field_dbuv_m": flux_db + FIELD_OVER_FLUX_DB,
        }
        loss_db = planes[: self.percents]
        return {name: _up_to_step(dbw + offsets_db[name]) - loss_db for name in study.level_layers}


def nearest_channels(spectrum: Spectrum) -> list[Spectrum]:
    """The same transmitter in each of the channels that the layer `channel` tries."""
    unplaced = {"frequency_mhz": None, "emits_mhz": None}
    numbers = range(1, len(CHANNELS)) if spectrum.frequencies_ghz else ()
    moved = (spectrum.transmitter.model_copy(update=unplaced | {"channel": n}) for n in numbers)
    return [Spectrum(spectrum.victim, each) for each in moved]


def needed_frequencies(study: Study, spectrum: Spectrum) -> list[float]:
    """At which the study's layers need losses for one transmitter and band."""
    spectra = [spectrum, *(nearest_channels(spectrum) if "channel" in study.layers else ())]
    return list(dict.fromkeys(ghz for each in spectra for ghz in each.frequencies_ghz))
