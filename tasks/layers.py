"""From the losses of one tile to its layers: loss, margin and exclusion for every case."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from quietzone.catalog import layout
from quietzone.catalog.arrays import Variable
from quietzone.study.budget import required_loss_db
from quietzone.study.model import Study
from quietzone.study.pixels import PixelGrid, Tile

AXES = "site", "transmitter", "frequency_ghz", "time_percent"


@dataclass(frozen=True)
class Recipe:
    """How a study's layers are made from its loss grids."""

    study: Study
    grid: PixelGrid
    link_of: dict[tuple[int, int, int], int]  # by site, transmitter and frequency

    @property
    def labels(self) -> dict[str, list[Any]]:
        study = self.study
        return {
            "site": [site.name for site in study.sites],
            "transmitter": [transmitter.name for transmitter in study.transmitters],
            "frequency_ghz": list(study.propagation.frequency_ghz),
            "time_percent": list(study.propagation.time_percent),
        }

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The dimensions before y and x: whatever the study lists several of."""
        return {name: labels for name, labels in self.labels.items() if len(labels) > 1}

    @property
    def attrs(self) -> dict[str, Any]:
        study = self.study
        return {"Conventions": "CF-1.11", "title": study.name, "model": study.propagation.model}

    def cases(self) -> list[dict[str, Any]]:
        """The labels of each plane of a layer, in C order."""
        combinations = itertools.product(*self.labels.values())
        return [dict(zip(AXES, labels, strict=True)) for labels in combinations]

    def layers(self) -> dict[str, Variable]:
        grid, axes = self.grid, self.axes
        return {
            "loss_db": layout.decibels(grid, axes, "basic transmission loss"),
            "margin_db": layout.decibels(grid, axes, "margin to the limit, negative if over it"),
            # A reader that fills a missing chunk must not take it for allowed.
            "excluded": layout.layer(grid, axes, "bool", True, long_name="over the limit"),
        }

    def variables(self) -> dict[str, Variable]:
        return layout.coordinates(self.grid, self.axes) | self.layers()


def tile_layers(
    recipe: Recipe, tile: Tile, losses: Callable[[int], np.ndarray]
) -> dict[str, np.ndarray]:
    """Each layer, as (leading dimensions..., row, column). `losses` gives a link's tile."""
    study = recipe.study
    loss_db, margin_db = np.empty((2, *map(len, recipe.labels.values()), *tile.shape), np.float32)
    for case, link in recipe.link_of.items():
        loss_db[case] = losses(link)
        required_db = required_loss_db(
            study.sites[case[0]],
            study.transmitters[case[1]],
            study.propagation.frequency_ghz[case[2]],
        )
        # Rounding the requirement up keeps the margin on the same steps as the loss.
        steps = np.ceil(required_db * layout.STEPS_PER_DB - 1e-6)
        np.subtract(loss_db[case], np.float32(steps / layout.STEPS_PER_DB), out=margin_db[case])
    shape = *map(len, recipe.axes.values()), *tile.shape
    layers = {"loss_db": loss_db, "margin_db": margin_db, "excluded": margin_db < 0}
    return {name: values.reshape(shape) for name, values in layers.items()}
