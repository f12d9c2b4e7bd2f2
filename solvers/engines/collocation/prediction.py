"""Collocation itself, tile by tile. A part holds all that a run of tiles needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.core.dataset import Array
from solvers.core.journal import Work
from solvers.core.stages import Bundle
from solvers.engines.collocation.local_power import local_power
from solvers.engines.collocation.system import Covariances, System
from solvers.engines.collocation.terrain import Relief, terrain_covariance
from solvers.model.noise import on_ground
from solvers.model.observations import Observations
from solvers.model.signal import Covariance
from solvers.model.sites import Sites
from solvers.model.tile_runs import Lists, TileRun


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """What every tile is to do.

    Attributes:
        on_ground: Whether the targets lie on the terrain.
        averaged: Whether the data are means of the stations. If not, a tile's first are its own.
        uneven: Whether the signal was found to vary from place to place.
    """

    covariances: Covariances
    quantities: Array
    on_ground: bool
    averaged: bool
    uneven: bool
    spacing: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """Attributes:
    error_samples: A row for each of the run's values.
    factors: Each tile's local variances.
    targets, stations: Each tile's, by their numbers in the whole survey. The columns that are
        named after them have a row for each of these entries.
    """

    run: TileRun
    error_samples: Array
    factors: Array
    targets: Lists
    target_ground: Array
    target_height: Array
    target_weight: Array
    stations: Lists
    station_data: Observations


def _predict_part(task: Task, part: Part, done: Callable[[float], None]) -> Bundle:
    """Each quantity's values and error variances at the targets, and the fit at the stations."""
    known, terrain = task.covariances, None
    if known.noise.relief and not task.on_ground:
        terrain = terrain_covariance(task.spacing, known.extent, known.levels)

    def predict(tile: int, single: bool) -> tuple[Array, Array]:
        points, targets = part.run.points[tile], part.targets.places(tile)
        stations = part.stations.places(tile)
        data, factors = part.run.data.take(points), part.factors[tile]
        system = System(data, part.error_samples[points], known, factors, single=single)
        ground, height = part.target_ground[targets], part.target_height[targets]
        with_variance = variance_weights(part.target_weight[targets]) > 0
        widening = np.ones(height.size)
        if task.uneven and with_variance.any():
            there = ground[with_variance]
            widening[with_variance] = local_power(data, known, factors, there, single=single)
        found = _at_targets(task, system, terrain, ground, height, with_variance, widening)
        if task.averaged:
            return found, _at_stations(system, part.station_data.take(stations))
        return found, system.at_data()[: stations.size]

    results = part.run.each(known.extent.in_least_precision(predict), done)
    value, variance = np.concatenate([found for found, _ in results], axis=-1)
    return {
        "target_index": part.targets.joined.astype(np.int32),
        "target_weight": part.target_weight,
        "value": value,
        "variance": variance,
        "station_index": part.stations.joined.astype(np.int32),
        "fitted": np.concatenate([fitted for _, fitted in results]),
    }


def variance_weights(weights: Array) -> Array:
    """Error variances cost the most, and blend over a narrower margin than the values do.

    A target's own tile gives it a weight of at least a quarter.
    """
    return np.maximum(weights - 0.2, 0)


PREDICTION = Work("Predicting", Task, Part, _predict_part)


def _at_targets(
    task: Task,
    system: System,
    terrain: Covariance | None,
    ground: Array,
    height: Array,
    with_variance: Array,
    widening: Array,
) -> Array:
    found, data = np.zeros((2, task.quantities.size, height.size)), system.data
    follows = bool(task.covariances.noise.relief and on_ground(data).any() and height.size)
    relief = Relief(data, terrain) if follows and terrain else None
    count = task.quantities.size
    for start in range(0, height.size, batch := max(system.batch // count, 1)):
        rows = np.arange(start, min(start + batch, height.size))
        each, kind = np.tile(rows, count), np.repeat(task.quantities, rows.size)
        sites = Sites.about(
            system.centre, ground[each], height[each], kind, data.layout.functionals
        )
        own = height[each] - _middle(data) if follows else None
        field, doubt = relief.at(sites) if relief else (own, 0.0)
        variance = system.rise**2 * doubt + np.zeros(each.size)
        wanted = with_variance[each]
        value, of_field = system.predict(
            sites, field, with_variance=wanted, widening=widening[each][wanted]
        )
        variance[wanted] += of_field
        found[:, :, rows] = np.reshape([value, variance], (2, count, -1))
    return found


def _at_stations(system: System, stations: Observations) -> Array:
    fitted = np.zeros(stations.size)
    for start in range(0, stations.size, system.batch):
        ours = stations.take(rows := np.arange(start, min(start + system.batch, stations.size)))
        relief = on_ground(ours) * (ours.height - _middle(system.data))
        fitted[rows] = system.fitted(ours.sites(system.centre), relief)
    return fitted


def _middle(data: Observations) -> float:
    heights = data.height[on_ground(data)]
    return float(heights.mean()) if heights.size else 0.0
