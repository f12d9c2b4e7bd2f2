"""Dealing the targets out among the tiles, and blending what the tiles predict."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.geometry import quick_tree, surface_points
from solvers.core.progress import ProgressCallback
from solvers.core.stages import Bundle
from solvers.engines.collocation.far_zone import FarZone, far_zone, reaches_far
from solvers.engines.collocation.fitted import Fitted, Levelled
from solvers.engines.collocation.prediction import PREDICTION, Part, Task, variance_weights
from solvers.engines.collocation.system import Covariances
from solvers.engines.collocation.tiling import extent_of
from solvers.estimation.resolution import finest_seen
from solvers.model.functionals import NAMES
from solvers.model.observations import flat_heights
from solvers.model.tile_runs import Lists, TileRun, runs_of
from solvers.model.tiles import owners
from solvers.operators.line_means import group_mean


@dataclass(frozen=True, kw_only=True, eq=False)
class Assembly:
    """What turns the tiles' outputs into values; a row for each quantity, a column for each target.

    Attributes:
        far_value, far_variance: Of the long waves, where they were solved apart.
        scale: The factor by which the sphere was made flat.
        added, added_variance: The trend, and the doubt about the level.
        widening: The factor on the error variances from the tiles.
        relative: Marks the quantities whose mean the data cannot give.
    """

    wanted: Array
    far_value: Array
    far_variance: Array
    scale: Array
    added: Array
    added_variance: Array
    widening: float
    relative: Array


def blended(target: Dataset, task: Task, assembly: Assembly, outputs: Sequence[Bundle]) -> Dataset:
    """Blend the tiles, and put back what was taken out."""
    index, weight = (
        np.concatenate([o[key] for o in outputs]) for key in ("target_index", "target_weight")
    )
    weights, channels = {"value": weight, "variance": variance_weights(weight)}, {}
    for row, quantity in enumerate(task.quantities):
        value, variance = (
            group_mean(np.concatenate([output[key][row] for output in outputs]), index, each)
            for key, each in weights.items()
        )
        value = (value + assembly.far_value[row]) / assembly.scale[row] + assembly.added[row]
        variance = (variance * assembly.widening + assembly.far_variance[row]) / assembly.scale[
            row
        ] ** 2
        found = np.full((2, target.size), np.nan)
        found[0, assembly.wanted] = value - assembly.relative[row] * value.mean()
        found[1, assembly.wanted] = np.sqrt(variance + assembly.added_variance[row])
        channels[NAMES[quantity]], channels[f"{NAMES[quantity]}_sigma"] = found
    return target.with_channels(channels)


class Layout:
    """The work of predicting from one set of values."""

    def __init__(self, fitted: Fitted, levelled: Levelled, progress: ProgressCallback) -> None:
        self._fitted, self._levelled, target = fitted, levelled, fitted.target
        analysis, data, layout = fitted.analysis, levelled.data, levelled.data.layout
        self._ground, self.height = (
            f(target)[fitted.wanted] for f in (surface_points, flat_heights)
        )
        self.known = known = _covariances(fitted, self.height)
        self._runs = runs_of(len(analysis.neighbourhoods))
        codes = np.array([NAMES.index(name) for name in fitted.quantities])
        lowest_order = min(layout.functional(series).order for series in layout.series)
        relative = np.array([lowest_order == 2 > layout.functionals[code].order for code in codes])
        far, self.far_fitted = np.zeros((2, codes.size, 1)), np.zeros(1)

        def solved_far(single: bool) -> tuple[FarZone, Array]:
            zone = far_zone(data, levelled.error_samples, analysis.survey_map, known, single)
            each = zip(codes, relative, strict=True)
            found = [zone.at_targets(self._ground, self.height, c, relative=r) for c, r in each]
            return zone, np.stack(found, axis=1)

        if any(reaches_far(layout, code) for code in codes):
            zone, far = known.extent.in_least_precision(solved_far)()
            known, self.far_fitted = zone.remaining, zone.at_data(data, progress)
            data = replace(data, value=data.value - self.far_fitted)
            if (stations := fitted.thinned.averaging.means).size > data.size:
                self.far_fitted = zone.at_data(stations, progress)
        self._data, ours = data, codes[:, None] == layout.functionals.reference
        spacing = float(np.median(analysis.data.spacings))
        self.task = Task(
            covariances=known,
            quantities=codes,
            on_ground=fitted.on_ground,
            averaged=analysis.cells.groups.size > data.size,
            spacing=spacing,
        )
        self.assembly = Assembly(
            wanted=fitted.wanted,
            far_value=far[0],
            far_variance=far[1],
            scale=np.array([layout.functionals.radial_scale(code, self.height) for code in codes]),
            added=ours * levelled.trend.at(target.select(fitted.wanted)),
            added_variance=ours * levelled.datum.doubt**2,
            widening=fitted.widening,
            relative=relative,
        )

    def solved(self, progress: ProgressCallback) -> list[Bundle]:
        return list(PREDICTION.solved(self.task, self.parts(), len(self._runs), progress))

    def parts(self) -> Iterator[Part]:
        analysis, data = self._fitted.analysis, self._data
        survey_map = analysis.survey_map
        places = np.clip(survey_map.project(self._ground), survey_map.low, survey_map.high)
        tree = quick_tree(places)
        owner = owners(analysis.neighbourhoods)[analysis.cells.groups]
        owned = np.split(np.argsort(owner, kind="stable"), np.bincount(owner).cumsum()[:-1])
        # The fit holds between the heights of the means, from which the originals may stray.
        means = self._fitted.thinned.averaging.means
        means = replace(means, height=np.clip(means.height, *data.height_range))
        for numbers in self._runs:
            tiles, targets, weights = [analysis.neighbourhoods[n] for n in numbers], [], []
            for tile, _ in tiles:
                near = np.array(tree.query_ball_point(tile.middle, tile.reach, p=np.inf), dtype=int)
                weight = tile.weights(places[near])
                targets.append(near[weight > 0])
                weights.append(weight[weight > 0])
            lists, stations = (
                [np.r_[t.members, around] for t, around in tiles],
                [
                    owned[n] if self.task.averaged else t.members
                    for n, (t, _) in zip(numbers, tiles, strict=True)
                ],
            )
            run, aims, theirs = TileRun.of(data, lists), Lists.of(targets), Lists.of(stations)
            yield Part(
                run=run,
                error_samples=self._levelled.error_samples[run.rows],
                factors=np.array([data.factors_in(t.members) for t, _ in tiles]),
                targets=aims,
                target_ground=self._ground[aims.joined],
                target_height=self.height[aims.joined],
                target_weight=np.concatenate(weights),
                stations=theirs,
                station_data=means.detached(theirs.joined[: None if self.task.averaged else 0]),
            )


def _covariances(fitted: Fitted, heights: Array) -> Covariances:
    analysis = fitted.analysis
    data, signal, local = (
        analysis.data,
        analysis.model.signal,
        analysis.model.noise.take(~analysis.wide),
    )
    finest = np.inf if fitted.settings.signal else finest_seen(data, signal, local, 0.1)
    if not fitted.settings.signal and (data.line >= 0).all() and np.isfinite(fitted.spacing):
        # Shorter waves show on one line only, where they cannot be told from its noise.
        finest = min(finest, np.pi / fitted.spacing)
    levels = np.linspace(heights.min(), heights.max(), 33)
    shares = np.array([signal.spectrum.trusted_share(level, finest) for level in levels])
    # One filter, that of the lowest target, serves for all; what it withholds counts as error.
    return Covariances(
        signal=signal,
        noise=local,
        extent=extent_of(data, analysis.survey_map, analysis.model),
        gain=np.r_[np.sqrt(shares[0]), np.ones(signal.lineation.depths.size)],
        levels=levels,
        omitted=signal.spectrum.at(levels) * np.maximum(shares - shares[0], 0),
    )
