"""A tensor's diagonal that was made to sum to zero, as contractors deliver it.

Its three values then hold two measurements. Taken for three with noises of their own, their exact
agreement would pass that noise off as signal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solvers.core.dataset import Array, Dataset

DIAGONAL = ("txx", "tyy", "tzz")
# Separate noises would give a trace of over twice the usual roughness of tzz.
_TIED = 0.2


def is_tied(txx: Array, tyy: Array, tzz: Array) -> bool:
    """Whether the trace varies far less than separate noises would make it."""
    trace, rough = txx + tyy + tzz, np.diff(tzz, 3) / np.sqrt(20)
    if not np.isfinite(trace).any() or not np.isfinite(rough).any():
        return False
    return bool(np.nanstd(trace) <= _TIED * np.nanmedian(np.abs(rough)))


@dataclass(frozen=True, eq=False)
class TiedDiagonal:
    """`rows` marks the points of each survey that has one."""

    rows: Array

    @classmethod
    def of(cls, data: Dataset) -> Self:
        rows = np.zeros(data.size, dtype=bool)
        if all(name in data.channels for name in DIAGONAL):
            survey = np.zeros(data.size, int) if data.survey is None else data.survey
            # In an order that is not the file's, and in which neighbours still follow each other.
            lines = np.zeros(data.size, int) if data.line is None else data.line
            order = np.lexsort((data.east, data.north, lines))
            for number in np.unique(survey):
                ours = order[survey[order] == number]
                rows[ours] = is_tied(*(data.channels[name][ours] for name in DIAGONAL))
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
