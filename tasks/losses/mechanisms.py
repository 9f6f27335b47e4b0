"""The dominant propagation mechanism of each path."""

from dataclasses import replace

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.kernels.p452.blend import RULING
from quietzone.study.keys.propagation import P528
from quietzone.tasks.losses.spec import LossSpec
from quietzone.tasks.losses.terrain_loss import RulingFormulas, exact_losses

_OF_MODELS = {
    "free-space": "free space",
    "radio-horizon": "free space, up to the radio horizon",
    "p525-p526": "free space and diffraction",
    P528: "air to ground",
}
_PATHS_AT_ONCE = 1024  # each is computed at the frequencies of all


def ruling_mechanisms(
    spec: LossSpec,
    ground: Ground,
    ends: np.ndarray,
    frequencies_ghz: np.ndarray,
    percents: np.ndarray,
) -> list[str]:
    """Name the mechanism for each row of `ends`, at the row's own frequency and percentage.

    A row is a longitude, a latitude and a height. A model that does not choose among mechanisms is
    described as a whole.
    """
    model = spec.propagation
    if not model.uses_terrain or model.has_smooth_part:
        return [_OF_MODELS.get(model.model, "empirical")] * len(ends)
    plane, found = abs(spec.percents - percents[:, None]).argmin(axis=1), np.empty(len(ends), int)
    order = np.argsort(frequencies_ghz, kind="stable")
    for some in np.split(order, range(_PATHS_AT_ONCE, len(ends), _PATHS_AT_ONCE)):
        known_ghz, spec_of = np.unique(frequencies_ghz[some], return_inverse=True)
        specs = [replace(spec, frequency_ghz=each) for each in known_ghz.tolist()]
        lon, lat, height_m = ends[some].T.copy()
        numbers = exact_losses(specs, ground, lon, lat, height_m, RulingFormulas)
        found[some] = numbers[spec_of, plane[some], np.arange(len(some))]
    return [RULING[each] for each in found.tolist()]
