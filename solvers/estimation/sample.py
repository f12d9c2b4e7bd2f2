"""The patches on which a survey's variances are fitted, and their likelihood together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from solvers.core.dataset import Array
from solvers.core.progress import Progress, ProgressCallback
from solvers.core.threads import map_threads
from solvers.estimation.departures import Departures
from solvers.estimation.fit import Fit
from solvers.estimation.likelihood import Evaluation, extrapolated
from solvers.estimation.patches import ROUGH, Patch, roughness
from solvers.linalg.cholesky import factorize, invert
from solvers.model.observations import Observations
from solvers.model.signal import Signal
from solvers.model.spectrum import Spectrum
from solvers.model.tile_runs import Lists

# Within this share of a record's variances, as after rounding, the patches are not asked again.
_NEARLY = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class SampleRecord:
    """A sample and its likelihood at a fit. The outliers' variances are those of the members."""

    fit: Fit
    seen: Evaluation
    members: Lists
    outlier_variance: Array


class Sample:
    """Patches with these members, made for the bands, layers and noise of a fit when first needed.

    `rough` has those of them that a screening found rough.
    """

    def __init__(
        self, data: Observations, members: list[Array], fit: Fit, progress: ProgressCallback
    ) -> None:
        self._data, self._fit, self._progress = data, fit, progress
        # In order, the points of a line follow each other, and so its noise takes less room.
        self._members, self._drawn = list(map(np.sort, members)), len(members)
        self._record: SampleRecord | None = None
        self.rough: list[Patch] = []

    @classmethod
    def resumed(cls, data: Observations, record: SampleRecord, progress: ProgressCallback) -> Self:
        members = [record.members[number] for number in range(len(record.members))]
        sample = cls(data, members, record.fit, progress)
        sample._record = record
        return sample

    def recorded(self, fit: Fit) -> SampleRecord:
        self._record = SampleRecord(
            fit=fit,
            seen=self.likelihood(fit.variances),
            members=Lists.of(self._members),
            outlier_variance=np.concatenate([patch.outlier_variance for patch in self.patches]),
        )
        return self._record

    @cached_property
    def patches(self) -> list[Patch]:
        patches = self._made(self._members, self._fit)
        if record := self._record:
            for number, patch in enumerate(patches):
                patch.outlier_variance = record.outlier_variance[record.members.places(number)]
        return patches

    def likelihood(self, variances: Array) -> Evaluation:
        if (record := self._record) and np.allclose(variances, record.fit.variances, _NEARLY, 0):
            return extrapolated(record.seen, record.fit.variances)(variances)
        return Evaluation.total(map_threads(lambda patch: patch.evaluate(variances), self.patches))

    def expect(self, fit: Fit, before: Fit) -> None:
        """The layers and the noise of that fit, where they are not those of the one before."""
        if fit.lineation is not before.lineation:
            map_threads(lambda patch: patch.expect_lineation(fit.lineation), self.patches)
            self._record = None
        if fit.prior.noise is not before.prior.noise:
            map_threads(lambda patch: patch.expect(fit.prior.noise), self.patches)
            self._record = None

    def with_narrow_bands(self, unit: Spectrum) -> Self:
        other = type(self)(self._data, self._members, self._fit, self._progress)
        other.patches = map_threads(lambda patch: patch.with_narrow_bands(unit), self.patches)
        return other

    def set_outliers_aside(self, variances: Array) -> bool:
        """Judge every patch afresh, and say whether any verdict changed."""

        def judge(patch: Patch) -> bool:
            before, patch.outlier_variance = patch.outlier_variance > 0, np.zeros(patch.data.size)
            search = Departures(patch.data, patch.sites, None, robust=True)
            root = factorize(patch.covariance(variances))
            patch.outlier_variance = search.find(root, invert(root), 0.2)[0]
            return bool((before != (patch.outlier_variance > 0)).any())

        return any(map_threads(judge, self.patches))

    def take_on(self, screened: Observations, signal: Signal, fit: Fit, more: list[Array]) -> None:
        """A screening's variances and the signal's sources; and patches in place of any added."""
        more = list(map(np.sort, more))
        self.patches[self._drawn :], self._members[self._drawn :] = self._made(more, fit), more
        self._record, self.rough, rough = None, [], roughness(screened) > ROUGH
        for patch, points in zip(self.patches, self._members, strict=True):
            patch.data = replace(patch.data, relative_variance=screened.relative_variance[points])
            patch.local = signal.local(screened.factors_in(points))
            patch.outlier_variance = screened.outlier_variance[points]
            patch.expect_sources(signal.sources)
            patch.expect(fit.prior.noise)
            self.rough += [patch] if rough[points].any() else []

    def _made(self, members: list[Array], fit: Fit) -> list[Patch]:
        def patch_of(points: Array) -> Patch:
            patch = Patch(self._data.take(points), fit.unit, fit.prior.noise)
            patch.expect_lineation(fit.lineation)
            return patch

        return map_threads(
            patch_of, members, lambda _: self._progress(Progress("Sampling the data"))
        )
