"""Dealing the targets out among the tiles, and blending what the tiles predict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.geometry import surface_points
from solvers.core.progress import Progress, ProgressCallback
from solvers.core.stages import Bundle, Plan
from solvers.core.threads import one_blas_thread
from solvers.engines.collocation.far_zone import FarZone, far_zone, reaches_far
from solvers.engines.collocation.fitted import Fitted, Levelled
from solvers.engines.collocation.prediction import PREDICTION, Part, Task, variance_weights
from solvers.engines.collocation.system import Covariances
from solvers.engines.collocation.tiling import extent_of
from solvers.engines.collocation.whole_survey import WHOLE_PREDICTION, Whole, predict_whole
from solvers.estimation.resolution import finest_seen
from solvers.model.functionals import NAMES
from solvers.model.observations import flat_heights
from solvers.model.tile_runs import Lists, TileRun
from solvers.model.tiles import within_reach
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
        self._runs = len(analysis.neighbourhoods.runs)
        self._heights_of_data = data.height_range
        codes = np.array([NAMES.index(name) for name in fitted.quantities])
        lowest_order = min(layout.functional(series).order for series in layout.series)
        relative = np.array([lowest_order == 2 > layout.functionals[code].order for code in codes])
        far, self.far_fitted = np.zeros((2, codes.size, 1)), np.zeros(1)
        self._far_samples: tuple[Array, Array] | None = None

        def solved_far(single: bool) -> tuple[FarZone, Array]:
            zone = far_zone(data, levelled.error_samples, analysis.survey_map, known, single)
            variances = zone.variances(self._ground, self.height, codes, relative)
            return zone, np.array([zone.at_targets(self._ground, self.height, codes), variances])

        if levelled.whole:
            self.far_fitted = levelled.whole[1].signal
        elif any(reaches_far(layout, code) for code in codes):
            zone, far = known.extent.in_least_precision(solved_far)()
            known, self.far_fitted = zone.remaining, zone.at_data(data, progress)
            data = replace(data, value=data.value - self.far_fitted)
            self._far_samples = zone.system.of_error_samples().astype(np.float32), zone.cells
            if (stations := fitted.thinned.averaging.means).size > data.size:
                self.far_fitted = zone.at_data(stations, progress)
        self._data, self._far, self.relative = data, far, relative
        spacing = float(np.median(analysis.data.spacings))
        self.task = Task(
            covariances=known,
            quantities=codes,
            on_ground=fitted.on_ground,
            averaged=analysis.cells.groups.size > data.size,
            uneven=bool(known.signal.sources.size or (data.local_variance != 1).any()),
            spacing=spacing,
        )

    @cached_property
    def assembly(self) -> Assembly:
        fitted, codes, functionals = (
            self._fitted,
            self.task.quantities,
            self._data.layout.functionals,
        )
        ours = codes[:, None] == functionals.reference
        return Assembly(
            wanted=fitted.wanted,
            far_value=self._far[0],
            far_variance=self._far[1],
            scale=np.array([functionals.radial_scale(code, self.height) for code in codes]),
            added=ours * self._levelled.trend.at(fitted.target.select(fitted.wanted)),
            added_variance=ours * self._levelled.datum.doubt**2,
            widening=fitted.widening,
            relative=self.relative,
        )

    def solved(self, progress: ProgressCallback) -> list[Bundle]:
        if whole := self._levelled.whole:

            def done(share: float) -> None:
                progress(Progress(WHOLE_PREDICTION.label, share))

            with one_blas_thread():
                return [predict_whole(self.task, self._whole(), done, whole[0])]
        return list(PREDICTION.solved(self.task, self._part, self._runs, progress))

    def plan(self, kept: Bundle) -> Plan:
        if self._levelled.whole:
            return WHOLE_PREDICTION.plan(self.task, lambda _: self._whole(), 1, kept)
        return PREDICTION.plan(self.task, self._part, self._runs, kept)

    def _whole(self) -> Whole:
        assert self._levelled.whole
        return Whole(
            data=self._data,
            model=self._fitted.analysis.model,
            unknowns=self._levelled.whole[1].unknowns,
            target_ground=self._ground,
            target_height=self.height,
            relative=self.relative,
        )

    def _part(self, number: int) -> Part:
        analysis, data = self._fitted.analysis, self._data
        tiles, around = analysis.neighbourhoods.of_run(number)
        stations, means = [tile.members for tile in tiles], self._fitted.thinned.averaging.means
        run = TileRun.of(data, [np.append(*each) for each in zip(stations, around, strict=True)])
        if self.task.averaged:
            stations = [self._stations[each] for each in analysis.neighbourhoods.runs[number]]
        aims, theirs = within_reach(tiles, self._places), Lists.of(stations)
        means = means.detached(theirs.joined[: None if self.task.averaged else 0])
        targets = Lists.of([points for points, _ in aims])
        samples = self._levelled.error_samples[run.rows]
        if self._far_samples:
            # The far zone has counted the long waves of levelling's errors.
            carried, cells = self._far_samples
            samples = samples - carried[cells[run.rows]]
        return Part(
            run=run,
            error_samples=samples,
            factors=np.array([data.factors_in(tile.members) for tile in tiles]),
            targets=targets,
            target_ground=self._ground.take(targets.joined, axis=0),
            target_height=self.height[targets.joined],
            target_weight=np.concatenate([weights for _, weights in aims]),
            stations=theirs,
            # The fit holds between the heights of the means, from which the originals may stray.
            station_data=replace(means, height=np.clip(means.height, *self._heights_of_data)),
        )

    @cached_property
    def _places(self) -> Array:
        """Of the targets, as rows of east and north."""
        survey_map = self._fitted.analysis.survey_map
        return np.clip(survey_map.project(self._ground), survey_map.low, survey_map.high).T.copy()

    @cached_property
    def _stations(self) -> Lists:
        """Those whose means lie in each tile."""
        analysis = self._fitted.analysis
        owner = analysis.neighbourhoods.owners[analysis.cells.groups]
        return Lists(np.argsort(owner, kind="stable"), np.append(0, np.bincount(owner).cumsum()))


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
