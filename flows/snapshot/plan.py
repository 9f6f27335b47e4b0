"""The plan of a snapshot study: the loss against distance for each site and transmitter."""

import numpy as np

from quietzone.flows.monte_carlo.results import experiment
from quietzone.formats.terrain.at_sites import resolve_site_heights
from quietzone.kernels.antennas.pointing import clockwise_deg
from quietzone.study.keys.snapshot import NEAREST_KM, Snapshot
from quietzone.study.keys.study import Study
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.warnings import study_warnings
from quietzone.tasks.losses.models import range_warnings
from quietzone.tasks.losses.radial import Radial
from quietzone.tasks.snapshot.trials import Pair, distances_km

_KNOTS = 2000  # for a position within the distance: under 0.7 % apart


def snapshot_of(study: Study) -> Snapshot:
    assert isinstance(study.monte_carlo, Snapshot)
    return study.monte_carlo


class SnapshotPlan:
    def __init__(self, study: Study) -> None:
        self.snapshot = snapshot = snapshot_of(study)
        (percent,) = study.propagation.time_percent
        study, self.antennas, of_sites = resolve_site_heights(study, None)
        knots_km = distances_km(snapshot)
        if snapshot.position == "within":
            knots_km = np.geomspace(NEAREST_KM, knots_km[-1], _KNOTS)
        middle_deg = (snapshot.bearing_deg[0] + clockwise_deg(snapshot.bearing_deg) / 2) % 360
        self.pairs: list[Pair] = []
        warnings, climates = study_warnings(study) + of_sites, []
        for site in study.sites:
            victim, radial = study.victim_of(site), Radial(study, site, middle_deg, knots_km[-1])
            warnings += radial.warnings
            climates.append(getattr(radial.climate, "digest", radial.climate))
            for transmitter in study.transmitters:
                spectrum, paths = Spectrum(victim, transmitter), {}
                for receiver in spectrum.victim.receivers:
                    specs = radial.specs(spectrum, receiver, site.time_percent or percent)
                    for each in specs:
                        lengths = knots_km, transmitter.height_m, receiver.height_m
                        warnings += range_warnings(each.propagation, each.frequency_ghz, *lengths)
                    losses_db, path = radial.paths(specs, knots_km)
                    paths[receiver] = np.vstack([losses_db, path.tx_up_deg, path.site_up_deg])
                self.pairs.append(Pair(spectrum, knots_km, paths))
        self.warnings = list(dict.fromkeys(warnings))
        self.experiment = experiment(study, climates)
