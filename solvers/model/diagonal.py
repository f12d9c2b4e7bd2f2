"""A tensor's diagonal that was made to sum to zero, as contractors deliver it.

Its three values then hold two measurements. Taken for three with noises of their own, their exact
agreement would pass that noise off as signal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.geometry import quick_tree, surface_points

DIAGONAL = ("txx", "tyy", "tzz")
# Separate noises would give a trace of over twice the usual roughness of tzz.
_TIED = 0.2
_SAMPLE, _NEIGHBOURS = 500, 16


def is_tied(txx: Array, tyy: Array, tzz: Array, ground: Array) -> bool:
    """Whether the trace varies far less than separate noises would make it."""
    trace, known = txx + tyy + tzz, np.isfinite(tzz)
    if not np.isfinite(trace).any() or known.sum() < _NEIGHBOURS:
        return False
    return bool(np.nanstd(trace) <= _TIED * _roughness(tzz[known], ground[known]))


def _roughness(values: Array, ground: Array) -> float:
    """The usual scatter about a cubic through the nearest values."""
    centres = ground[np.lexsort(ground.T)[:: 1 + len(ground) // _SAMPLE]]
    near = quick_tree(ground).query(centres, _NEIGHBOURS)[1]
    offsets = ground[near] - ground[near].mean(axis=1, keepdims=True)
    axes = np.linalg.svd(offsets, full_matrices=False)[0]
    x, y = axes[..., 0], axes[..., 1]
    design = np.dstack([x**a * y**b for a in range(4) for b in range(4 - a)])
    left = np.linalg.svd(design)[0][..., design.shape[2] :]
    return float(np.median(np.abs(values[near][:, None] @ left)))


@dataclass(frozen=True, eq=False)
class TiedDiagonal:
    """`rows` marks the points of each survey that has one."""

    rows: Array

    @classmethod
    def of(cls, data: Dataset) -> Self:
        rows = np.zeros(data.size, dtype=bool)
        if all(name in data.channels for name in DIAGONAL):
            survey = np.zeros(data.size, int) if data.survey is None else data.survey
            for ours in (survey == number for number in np.unique(survey)):
                txx, tyy, tzz = (data.channels[name][ours] for name in DIAGONAL)
                rows[ours] = is_tied(txx, tyy, tzz, surface_points(data)[ours])
        return cls(rows)

    def untied(self, data: Dataset) -> Dataset:
        """With tuv in place of txx and tyy."""
        if not self.rows.any():
            return data
        channels, none = dict(data.channels), np.full(data.size, np.nan)
        diagonal = np.array([channels[name] for name in DIAGONAL])
        missing, trace = np.isnan(diagonal), np.nansum(diagonal, axis=0)
        # Any two give the third.
        txx, tyy, tzz = np.where(
            missing.sum(axis=0) == 1, np.where(missing, -trace, diagonal), diagonal
        )
        found = {"txx": none, "tyy": none, "tuv": (txx - tyy) / 2}
        found["tzz"] = tzz - np.nan_to_num(txx + tyy + tzz) / 3
        if "txx_sigma" in channels:
            found["tuv_sigma"] = channels["txx_sigma"]
        for name, values in found.items():
            channels[name] = np.where(self.rows, values, channels.get(name, none))
        for name in ("txx", "tyy"):
            if np.isnan(channels[name]).all():
                del channels[name]
                channels.pop(f"{name}_sigma", None)
        return data.with_channels(channels)

    def tied(
        self, channels: dict[str, Array], like: Dataset, *, deviations: bool = False
    ) -> dict[str, Array]:
        """The way back to the channels of `like`, for values or for their standard deviations."""
        found = dict(channels)
        for name, sign in (("txx", 1), ("tyy", -1)) if self.rows.any() else ():
            tuv, half = channels["tuv"], channels["tzz"] / 2
            values = np.hypot(tuv, half) if deviations else sign * tuv - half
            found[name] = np.where(self.rows, values, channels.get(name, np.nan))
        return {name: found[name] for name in like.field_channels if name in found}


def tuv_noise(deviations: dict[str, float]) -> dict[str, float]:
    """With that of tuv, where those of a tied diagonal are given."""
    if not all(name in deviations for name in DIAGONAL):
        return deviations
    txx, tyy, tzz = (deviations[name] ** 2 for name in DIAGONAL)
    return {"tuv": max((txx + tyy) / 2 - tzz / 4, (txx + tyy) / 8) ** 0.5, **deviations}
