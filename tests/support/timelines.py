"""Timelines run in this process, and the same calls worked again on exact paths."""

from dataclasses import replace
from pickle import dumps

import numba
import numpy as np

from quietzone.catalog.store import Store
from quietzone.catalog.terrain import open_terrain
from quietzone.flows.job import Services
from quietzone.flows.timeline.job import TimelineJob
from quietzone.formats.lists.sites import read_study
from quietzone.kernels.monte_carlo.draws import branch
from quietzone.kernels.timeline import blocks, calls
from quietzone.study.area.pixels import GEOD
from quietzone.tasks.executor import Threads, run_pickled
from quietzone.tasks.losses.loss import point_losses
from quietzone.tasks.progress import Progress
from quietzone.tasks.timeline.tally import BLOCK


class InProcess(Threads):
    """Runs its calls through `mapper`, which may reorder or interrupt them."""

    def __init__(self, mapper=map):
        super().__init__(1)
        self._map = mapper

    def completed(self, calls):
        pickled = list(enumerate(map(dumps, calls)))
        return self._map(lambda each: (each[0], run_pickled(each[1])), pickled)


def prepared(study, store, terrain=None, mapper=map):
    """The study's job, with its grids in the store."""
    services = Services(Store.at(store).create(), InProcess(mapper), Progress())
    job = TimelineJob(read_study(study, terrain), services)
    job.stage_terrain()
    job.compute_losses()
    return job


def simulated(study, store, terrain=None, mapper=map):
    job = prepared(study, store, terrain, mapper)
    job.simulate()
    return job.publish()


@numba.njit
def call_pieces(traffic, placement, times, rules, chosen):
    """The parts of calls in the chosen (period, channel), and every period's pointings."""
    found, aims = [], np.zeros((len(chosen), len(rules.steering), 3))
    for block in range(len(chosen) // BLOCK):
        root = branch(branch(np.uint64(0), rules.seed), block)
        blocks._point_telescopes(rules, branch(root, 0), aims[block * BLOCK :])
        for channel in range(len(traffic.levels)):
            line, number = branch(branch(root, 1), channel), 0
            start_s, end_s = calls.call_under_way(traffic, branch(line, 0))
            while start_s < BLOCK * rules.period_s:
                stream = branch(line, number)
                call = calls.draw_call(traffic, placement, times, stream, (start_s, end_s))
                percent = min(calls.drawn_percent(stream), 50.0)
                for period in range(BLOCK):
                    first = max(start_s, period * rules.period_s) - start_s
                    last = min(end_s, (period + 1) * rules.period_s) - start_s
                    if last > first and chosen[block * BLOCK + period, channel]:
                        what = float(block * BLOCK + period), float(channel), percent, first, last
                        track = call.lon, call.lat, call.lon_per_second, call.lat_per_second
                        found.append((*what, *track, call.speed_km_s, *call.aim))
                number += 1
                start_s = end_s + calls.gap_s(traffic, branch(line, number))
                end_s = start_s + calls.length_s(traffic, branch(line, number))
    return np.array(found).T, aims


def _angles_deg(east, north, up):
    return np.degrees(np.arctan2(east, north)), np.degrees(np.arcsin(up))


def _exact_losses(spec, ground, lon, lat, percent):
    """The loss at each point's own time percentage, and the horizons' elevations in degrees."""
    percents, which = np.unique(percent, return_inverse=True)
    found = np.empty((3, len(lon)))
    for first in range(0, len(percents), 24):
        some, at = percents[first : first + 24], np.flatnonzero(which // 24 == first // 24)
        propagation = spec.propagation.model_copy(update={"time_percent": tuple(some)})
        planes = point_losses(replace(spec, propagation=propagation), ground, lon[at], lat[at])
        found[:, at] = planes[which[at] - first, np.arange(len(at))], *np.degrees(planes[-2:] / 1e3)
    return found


def _exact_powers(job, site, chosen, spacing_km):
    """The power in each period from the chosen channels, with no grid and no table."""
    (work,), outer = job.plan.passes, job.plan.maps[0]
    ((traffic, recipe),), (placement, lookups) = work.terminals, work.tables()
    pieces, aims = call_pieces(traffic, placement, lookups[recipe].times, work.rules, chosen)
    steps = 1 + ((pieces[4] - pieces[3]) * pieces[9] / spacing_km).astype(int)
    period, channel, percent, first_s, last_s, lon, lat, east, north, _, *aim = pieces.repeat(
        steps, 1
    )
    period, step_s = period.astype(int), (last_s - first_s) / steps.repeat(steps)
    age_s = first_s + step_s * (np.arange(len(lon)) - (steps.cumsum() - steps).repeat(steps) + 0.5)
    lon, lat, percent = lon + east * age_s, lat + north * age_s, percent.clip(recipe.percents[0])

    case, ground = (
        outer.recipe.case_of[site, 0, 0, 0],
        open_terrain(job.services.store, outer.terrain_key).ground(),
    )
    victim, terminal = case.victim, recipe.transmitter
    bearing, back, _ = GEOD.inv(0 * lon + victim.site.lon, 0 * lat + victim.site.lat, lon, lat)
    loss_db, tx_deg, rx_deg = found = np.empty((3, len(lon)))
    for receiver, specs in case.specs.items():
        (spec,) = specs.values()
        at = victim.applies(receiver, bearing)
        found[:, at] = _exact_losses(outer.specs[spec], ground, lon[at], lat[at], percent[at])
    level_db = victim.gain_dbi(bearing, rx_deg, _angles_deg(*aims[period, site].T)) - loss_db
    if terminal.satellite_lon:
        azimuth, up = _angles_deg(*aim)
        level_db -= terminal.antenna.attenuation(victim.frequency_ghz, back, tx_deg, azimuth, -up)
    power = 10 ** (level_db / 10) * np.exp(traffic.levels[channel.astype(int), site])
    return np.bincount(period, power * step_s / work.rules.period_s, len(chosen))


def look_up_shifts_db(job, spacing_km):
    """At each site, the 98th percentile as simulated, less that of the same calls on exact paths.

    A track gets a path every `spacing_km`. To save time, a channel keeps its simulated power in a
    period where that is 25 dB under the percentile, or the period's total 20 dB over it.
    """
    (work,) = job.plan.passes
    work = replace(work, step_counts={"channels": len(work.terminals[0][0].levels) + 1})
    by_channel = work.powers(range(job.plan.blocks))[1]["channels"][..., -2::-1]
    shifts = []
    for site, powers in enumerate(by_channel.swapaxes(0, 1).astype(float)):
        level = np.percentile(totals := powers.sum(1), 98)
        chosen = (powers > level * 10**-2.5) & (totals < level * 100)[:, None]
        exact = (powers * ~chosen).sum(1) + _exact_powers(job, site, chosen, spacing_km)
        shifts.append(10 * np.log10(level / np.percentile(exact, 98)))
    return shifts
