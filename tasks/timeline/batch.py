"""The Dask tasks of a timeline. A batch's tallies depend only on the study and its blocks."""

from dataclasses import dataclass

import numpy as np

from quietzone.kernels.lanes import WIDTH
from quietzone.kernels.monte_carlo.loss_table import ZONE_LOSS_DB, LossTable
from quietzone.kernels.monte_carlo.places import Placement
from quietzone.kernels.timeline.blocks import PeriodSums, Rules, simulate
from quietzone.kernels.timeline.calls import Traffic
from quietzone.tasks.monte_carlo.lookups import (
    LossTableRecipe,
    PlacementRecipe,
    built,
    nearest_pixels,
)
from quietzone.tasks.timeline import tally
from quietzone.tasks.timeline.tally import BLOCK

_SUMS_BYTES = 2**20  # blocks go to the kernel in chunks whose sums fit the processor's cache


@dataclass(frozen=True)
class TimelinePass:
    """Scenarios that differ only in exclusion radius, and so are simulated from the same calls."""

    placement: PlacementRecipe
    terminals: list[tuple[Traffic, LossTableRecipe]]
    rules: Rules
    step_counts: dict[str, int]  # the length of the axis of each key that is solved for

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shapes of the tallies, by the name of their axis."""
        sites, radii = len(self.rules.steering), len(self.rules.radii_km)
        solved = {
            name: (2, 1, sites, step_counts) for name, step_counts in self.step_counts.items()
        }
        return {"excess_db": (2, radii, sites, len(tally.EXCESS_DB)), **solved}

    def unpacked(self, packed: np.ndarray) -> dict[str, np.ndarray]:
        """Views of `run`'s result."""
        shapes = self.shapes()
        parts = np.split(packed, np.cumsum([np.prod(shape) for shape in shapes.values()])[:-1])
        return {name: part.reshape(shapes[name]) for name, part in zip(shapes, parts, strict=True)}

    @property
    def size(self) -> int:
        return sum(int(np.prod(shape)) for shape in self.shapes().values())

    def tables(self) -> tuple[Placement, dict[LossTableRecipe, LossTable]]:
        return built(self.placement, frozenset(each for _, each in self.terminals))

    def run(self, blocks: range) -> np.ndarray:
        """The tallies of these blocks, one after another."""
        sites, radii = len(self.rules.steering), len(self.rules.radii_km)
        moves = any(traffic.speed_km_s[1] for traffic, _ in self.terminals)
        floats = (radii + 1) * (WIDTH if moves else 1) + sum(self.step_counts.values())
        chunk = max(_SUMS_BYTES // (4 * BLOCK * sites * floats), 1)
        chunks = [self._lost_steps(blocks[i : i + chunk]) for i in range(0, len(blocks), chunk)]
        return np.concatenate(
            [
                tally.tally(np.concatenate([each[name] for each in chunks]), shape[-1]).ravel()
                for name, shape in self.shapes().items()
            ]
        )

    def _lost_steps(self, blocks: range) -> dict[str, np.ndarray]:
        power, histograms = self.powers(blocks)
        found = {name: tally.steps_lost(histograms[name]) for name in self.step_counts}
        return found | {"excess_db": tally.steps_over_limit(power.reshape(len(power), -1))}

    def powers(self, blocks: range) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The mean power over the limit as (period, radius, site), and its histograms by axis."""
        (placement, loss_tables), rules = self.tables(), self.rules
        periods, sites, slots = len(blocks) * BLOCK, len(rules.steering), len(rules.radii_km) + 1
        histograms = {
            name: np.zeros((periods, sites, self.step_counts.get(name, 0)), np.float32)
            for name in ("exclusion_km", "exclusion_loss_db", "channels")
        }
        total = np.zeros((periods, sites, slots), np.float32)
        for traffic, recipe in self.terminals:
            lanes = (WIDTH,) if traffic.speed_km_s[1] else ()
            energy = np.zeros((total.size, *lanes), np.float32)
            work = np.zeros((2 * sites + 2, *lanes), np.float32)
            midpoints = np.arange(0.5, work[0].size, dtype=np.float32).reshape(1, *lanes)
            aims = np.zeros((BLOCK, sites, 3))
            by_radius, by_zone, by_channel = histograms.values()
            sums = PeriodSums(
                energy, by_radius, by_zone, by_channel, aims, midpoints, work, work.ravel()
            )
            simulate(
                traffic, placement, loss_tables[recipe], rules, sums, blocks.start, len(blocks)
            )
            total += (np.einsum("ij->i", energy) if lanes else energy).reshape(total.shape)
        return (total[..., :-1] + total[..., -1:]).swapaxes(1, 2), histograms


def zone_losses(work: TimelinePass) -> np.ndarray:
    """The loss less the gain over the area, which bounds each site's terrain-shaped zone.

    Of several kinds of terminal, the least counts.
    """
    found = []
    for recipe, lookup in work.tables()[1].items():
        columns = np.argsort(recipe.stored_order())[: lookup.width * lookup.height]
        outer = lookup.table[lookup.rows[:, :1] + ZONE_LOSS_DB, columns]
        place = nearest_pixels(recipe.grid, work.placement.grid)
        found.append(outer.reshape(-1, lookup.height, lookup.width)[:, *place])
    return np.min(found, axis=0)
