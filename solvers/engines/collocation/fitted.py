"""A model fitted to a survey. With its choices frozen, what it predicts is linear in the values."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.errors import InputError
from solvers.core.geometry import surface_points
from solvers.core.journal import Journal
from solvers.core.progress import Progress
from solvers.core.threads import one_blas_thread
from solvers.engines.collocation.analysis import Analysis, step_name, worst_members
from solvers.engines.collocation.coverage import covered, spacing_of
from solvers.engines.collocation.datum import Datum
from solvers.engines.collocation.remedies import Checked, best_checked
from solvers.engines.collocation.request import Settings, functionals_for, predicted
from solvers.engines.collocation.self_check import SelfCheck
from solvers.engines.collocation.terrain import follows_terrain, lie_on_ground
from solvers.engines.collocation.thinning import Thinned, thin
from solvers.engines.fourier.equations import Equations, Solution
from solvers.estimation.choices import Choices
from solvers.estimation.levelling import LEVELLING, level
from solvers.model.diagonal import TiedDiagonal, tuv_noise
from solvers.model.functionals import NAMES
from solvers.model.noise import SAMPLED, Kind, Noise, line_sampling
from solvers.model.observations import Observations, flat_heights, observe
from solvers.model.support import variance_of_mean, with_cell_support
from solvers.model.trend import Trend, TrendShape

# A whole survey is solved until a step is this small, in squared standard errors.
_TOLERANCE = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Levelled:
    """Values made ready for the tiles.

    Attributes:
        data: As the analysis has them, less the trend and the systematic errors.
        error_samples: Draws of what may remain of those errors.
        systematic: The errors at the original observations.
        offsets: Of each series.
        whole: If the survey was solved at once, its equations and their solution.
    """

    data: Observations
    error_samples: Array
    systematic: Array
    offsets: Array
    trend: Trend
    datum: Datum
    whole: tuple[Equations, Solution] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class _Placed:
    """How the data and the targets lie, which later rounds need not work out again."""

    spacing: float
    wanted: Array
    on_ground: bool
    follows_terrain: bool

    @classmethod
    def of(
        cls,
        dataset: Dataset,
        data: Observations,
        target: Dataset,
        settings: Settings,
        may_rise: bool,
    ) -> Self:
        """`may_rise` says that gravity's rise with the terrain can be modelled."""
        spacing = spacing_of(dataset if dataset.shape else dataset.select(dataset.observed))
        if not (wanted := covered(data, target, spacing, regular=dataset.layout != "points")).size:
            raise InputError("No target position lies within the data. Check their coordinates.")
        if (on_ground := may_rise and settings.on_ground) is None:
            ground, height = surface_points(target)[wanted], flat_heights(target)[wanted]
            on_ground = lie_on_ground(data, ground, height)
        return cls(
            spacing=spacing,
            wanted=wanted,
            on_ground=on_ground,
            follows_terrain=may_rise and follows_terrain(data),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Fitted:
    """Attributes:
    dataset: With its diagonal untied.
    original, rows: The observations less the trend, and their rows in the dataset.
    wanted: The indices of the targets that the data cover.
    """

    dataset: Dataset
    diagonal: TiedDiagonal
    target: Dataset
    settings: Settings
    quantities: tuple[str, ...]
    trend: Trend
    original: Observations
    rows: Array
    spacing: float
    wanted: Array
    on_ground: bool
    thinned: Thinned
    best: Checked

    @classmethod
    def of(cls, dataset: Dataset, target: Dataset, settings: Settings, journal: Journal) -> Self:
        journal.progress(Progress("Preparing the data"))
        quantities, diagonal = predicted(dataset, target), TiedDiagonal.of(dataset)
        dataset = diagonal.untied(dataset)
        functionals = functionals_for(dataset, settings)
        # A plane says nothing of the other quantities.
        alone = {*quantities, *dataset.field_channels} == {
            reference := NAMES[functionals.reference]
        }
        shape = journal.step(
            "trend", TrendShape, partial(TrendShape.of, dataset, reference, may_tilt=alone)
        )
        trend = Trend(reference, dataset, shape.terms).fitted(dataset)
        original, rows = observe(trend.removed_from(dataset), dataset.field_channels, functionals)
        only_gravity = quantities == ("gravity",) and reference in dataset.channels
        placed = journal.step(
            "placed",
            _Placed,
            partial(_Placed.of, dataset, original, target, settings, only_gravity),
        )
        if dataset.cell_means and dataset.shape and target.requested:
            original = with_cell_support(original, dataset, rows)
        choices = Choices(
            lowest=float(flat_heights(target)[placed.wanted].min()),
            noise=tuv_noise(dict(settings.noise)) if diagonal.rows.any() else settings.noise,
            signal=settings.signal,
            local=not settings.signal,
            robust=settings.robust,
            relief=placed.on_ground or (placed.follows_terrain and not settings.signal),
            trend_terms=trend.terms,
        )
        with one_blas_thread():
            name = f"{step_name(original, choices)}-lines"
            thinned = thin(original, rows, dataset, journal, name, robust=settings.robust)
            # Heights that were not measured stay in doubt by as much as they were seen to err.
            choices = replace(choices, position_error=thinned.unflown)
            best = best_checked(thinned.averaging.means, choices, journal)
        return cls(
            dataset=dataset,
            diagonal=diagonal,
            target=target,
            settings=settings,
            quantities=quantities,
            trend=trend,
            original=original,
            rows=rows,
            spacing=placed.spacing,
            wanted=placed.wanted,
            on_ground=placed.on_ground,
            thinned=thinned,
            best=best,
        )

    @property
    def analysis(self) -> Analysis:
        return self.best.analysis

    @property
    def check(self) -> SelfCheck:
        return self.best.check

    @property
    def choices(self) -> Choices:
        """As the self-check has left them."""
        return self.best.choices

    @property
    def outliers(self) -> Array:
        """A flag on each original observation."""
        found = worst_members(self.original, self.thinned.averaging, self.analysis.outliers)
        return found | self.thinned.spikes

    @property
    def widening(self) -> float:
        """The factor on the error variances. A covariance that was given is taken at its word."""
        return self.check.ratio**2 if self.check.overconfident and not self.settings.signal else 1.0

    @property
    def sample_noise(self) -> Noise:
        """The noise as it is in one original sample, on average over the survey."""
        data, noise = self.analysis.data, self.analysis.model.noise
        local = self.analysis.mean_noise_factors[noise.series]
        factors = np.where(noise.are(SAMPLED), local, 1.0)
        for index in np.flatnonzero(noise.kind == Kind.RISING):
            series, order = noise.series[index], noise.frequency[index]
            # The means were weighted for white noise, and have lost more of this.
            if sampling := line_sampling(data.take(data.series == series)):
                kept = partial(
                    variance_of_mean, self.thinned.filters[series], np.array(sampling[0])
                )
                averaged = self.thinned.averaging.means.size < self.original.size
                factors[index] *= kept(0) / kept(order) if averaged else 1
        return replace(noise, variance=noise.variance * factors)

    def levelled(
        self, journal: Journal, other: Dataset | None = None, datum: Datum | None = None
    ) -> Levelled:
        """The survey's own values; or those of another dataset at its points, on a given datum."""
        analysis, lines = self.analysis, self.thinned.averaging
        dataset = self.diagonal.untied(other) if other else self.dataset
        noise, trend, original = analysis.model.noise, self.trend, self.original
        values = original.value
        if other:
            trend = trend.fitted(dataset)
            channels, functionals = dataset.field_channels, original.layout.functionals
            values = observe(trend.removed_from(dataset), channels, functionals)[0].value
        data = analysis.data.with_columns(value=analysis.cells(lines(values)))
        errors, samples, offsets = (
            np.zeros(data.size),
            np.zeros((data.size, 0)),
            np.zeros(len(data.layout.series)),
        )
        # The grids give no third derivatives. Tiles can predict from the same fit.
        orders = [data.layout.functionals[NAMES.index(name)].order for name in self.quantities]
        whole = None
        if analysis.whole and max(orders) <= 2:
            journal.progress(Progress(LEVELLING.label))
            with one_blas_thread():
                equations = Equations(data, analysis.model)
                whole = equations, (solution := equations.solve(data.value, _TOLERANCE))
            errors, offsets = equations.systematic(solution), equations.offsets(solution.unknowns)
        elif analysis.wide.any():
            parts = noise.take(analysis.wide), noise.take(~analysis.wide)
            found = level(data, analysis.neighbourhoods, analysis.covariance, parts, journal)
            errors, offsets = found.design @ found.coefficients, found.offsets
            samples = found.design.astype(np.float32) @ found.error_samples.astype(np.float32)
        systematic = lines.spread(analysis.cells.spread(errors, lines.means), original)
        ours, bias = original.quantity == original.layout.functionals.reference, 0.0
        if Datum.is_free(noise, original.layout):
            plane, sound = ours * trend.at(dataset)[self.rows], ours & ~self.outliers
            observed = replace(original, value=values + plane).take(sound)
            datum = datum or self._datum(observed, systematic[sound], sound)
            bias = datum.shared_bias(observed, systematic[sound])
            if datum.level == "field":
                # The mean goes from the trend first, and what is left of it from the data.
                before, trend = plane, replace(trend, coefficients=trend.coefficients * [0, 1, 1])
                plane = before - ours * trend.at(dataset)[self.rows]
                bias -= plane[sound].mean()
                systematic = systematic + plane
        errors = errors + bias * (data.quantity == data.layout.functionals.reference)
        return Levelled(
            data=data.with_columns(value=data.value - errors),
            error_samples=samples,
            systematic=systematic + bias * ours,
            offsets=offsets,
            trend=trend,
            datum=datum or Datum(),
            whole=whole,
        )

    def _datum(self, observed: Observations, errors: Array, sound: Array) -> Datum:
        setting = self.settings.level
        if setting == "auto" and NAMES[observed.layout.functionals.reference] == "magnetic":
            # No main field is so exact that what it leaves has a mean near zero.
            setting = "lines" if observed.line.min() >= 0 else setting
        return Datum.judged(observed, errors, self.dataset.select(self.rows[sound]), setting)
