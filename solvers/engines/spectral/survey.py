"""A dataset as the spectral methods see it: on a plane, about a level, less a simple background."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.errors import InputError
from solvers.core.geometry import (
    local_plane,
    metres_per_unit,
    steps_in_metres,
    surface_points,
    typical_spacing,
)
from solvers.core.quantities import QUANTITIES
from solvers.engines.spectral.background import Background, find_background
from solvers.model.blocks import group_samples
from solvers.model.diagonal import DIAGONAL, is_tied

_LEAST_SIDE = 4
_LEAST_VALUES = 16
# Heights that differ by less than this part of a grid's step count as one level.
_LEVEL_TOLERANCE = 1e-5


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """Observations in metres from the middle of the data, and from their mean height `level`.

    Attributes:
        channels: What is fitted. Where the diagonal of the tensor was made to sum to zero, it
            holds only two measurements: `tzz`, and `tuv`, which is (txx − tyy) / 2.
        values: A row for each channel, less the background. NaN is missing.
        line: Each point's line, or -1. The points of a line follow one another.
        averaged: How many samples along a line each point stands for, on average.
    """

    dataset: Dataset
    channels: tuple[str, ...]
    values: Array
    east: Array
    north: Array
    rise: Array
    level: float
    spacing: float
    background: Background
    line: Array | None = None
    averaged: float = 1.0

    @classmethod
    def of(cls, dataset: Dataset) -> "Survey":
        shape = dataset.shape or (dataset.size,)
        columns = {
            name: dataset.channels[name].reshape(shape)
            for name in dataset.field_channels
            if np.isfinite(dataset.channels[name]).any()
        }
        observed = dataset.observed
        if min(dataset.shape or (_LEAST_SIDE,)) < _LEAST_SIDE or observed.sum() < _LEAST_VALUES:
            raise InputError(
                f"A spectrum needs at least {_LEAST_VALUES} values, and a grid at least "
                f"{_LEAST_SIDE} rows and columns. Use a larger area, or the method collocation."
            )
        spacing = typical_spacing(dataset)
        heights = dataset.height if observed.all() else dataset.height[observed]
        level, rise = float(heights.mean()), np.zeros(1)
        if np.ptp(heights) > _LEVEL_TOLERANCE * spacing:
            rise = np.where(observed, dataset.height - level, 0.0)
        east, north = plane_axes(dataset, dataset)
        columns = _traceless(columns)
        background = find_background(columns, east, north)
        above = rise.reshape(shape) if rise.size > 1 else rise
        columns = _independent(
            {
                name: values - background.at(name, east, north, above)
                for name, values in columns.items()
            },
            dataset,
        )
        rows = list(columns.values())
        table = np.stack(rows) if len(rows) > 1 else rows[0][None]
        line, averaged = None, 1.0
        if dataset.layout == "lines":
            # Finer detail than half a line spacing is not seen across the lines.
            blocks = group_samples(dataset, spacing / 2)
            means = blocks.middle_values(
                np.vstack([*np.broadcast_arrays(east, north, above), table]).T
            ).T
            (east, north, above), table = means[:3], np.ascontiguousarray(means[3:])
            line, averaged = blocks.block_number, dataset.size / blocks.size
        return cls(
            dataset=dataset,
            channels=tuple(columns),
            values=table,
            east=east,
            north=north,
            rise=above,
            level=level,
            spacing=spacing,
            background=background,
            line=line,
            averaged=averaged,
        )

    @cached_property
    def known(self) -> Array:
        return np.isfinite(self.values)

    @cached_property
    def sizes(self) -> Array:
        """Each channel's RMS, but never zero."""
        rows = (
            row.ravel() if k.all() else row[k]
            for row, k in zip(self.values, self.known, strict=True)
        )
        return np.array([max(np.sqrt(row @ row / row.size), 1e-6) for row in rows])

    @property
    def scalar(self) -> str:
        """The channel whose spectrum holds the field. It is called gravity throughout."""
        return self.dataset.scalar_channel

    @property
    def scalar_only(self) -> bool:
        return self.channels == (self.scalar,)

    @property
    def is_level_grid(self) -> bool:
        return self.dataset.shape is not None and self.rise.size == 1

    @cached_property
    def grid_steps(self) -> tuple[float, float]:
        """North and east, in metres."""
        return steps_in_metres(self.dataset)[::-1]

    def points(self) -> tuple[Array, Array]:
        """East, north and rise as three rows, and the values, at the points that hold any."""
        used = self.known.any(axis=0)
        places = np.broadcast_arrays(self.east, self.north, self.rise)
        return np.stack([axis[used] for axis in places]), self.values[:, used]


def plane_axes(positions: Dataset, origin: Dataset) -> tuple[Array, Array]:
    """`local_plane`, but a grid's coordinates come as one row and one column."""
    if positions.shape is None:
        return local_plane(positions, origin)
    # A grid's first and last nodes span it, and are quicker to search.
    origin = origin.select(np.array([0, -1])) if origin.shape else origin
    (west, east, south, north), scales = origin.bounds, metres_per_unit(origin)
    # Even steps, whatever the rounding of the coordinates.
    across, down = (
        np.linspace(axis[0], axis[-1], axis.size)
        for axis in (positions.east_axis, positions.north_axis)
    )
    return (
        (across[None, :] - (west + east) / 2) * scales[0],
        (down[:, None] - (south + north) / 2) * scales[1],
    )


def _independent(columns: dict[str, Array], dataset: Dataset) -> dict[str, Array]:
    """With tuv in place of txx and tyy, if the diagonal is tied."""
    if not all(name in columns for name in DIAGONAL):
        return columns
    txx, tyy, tzz = (columns[name] for name in DIAGONAL)
    if not is_tied(txx.ravel(), tyy.ravel(), tzz.ravel(), surface_points(dataset)):
        return columns
    kept = {name: values for name, values in columns.items() if name not in ("txx", "tyy")}
    return {**kept, "tuv": (txx - tyy) / 2}


def _traceless(columns: dict[str, Array]) -> dict[str, Array]:
    """Less the mean of the trace, which only biases can cause."""
    trace = sum(columns.get(name, np.nan) for name in DIAGONAL)
    if not np.isfinite(trace).any():
        return columns
    return columns | {name: columns[name] - np.nanmean(trace) / 3 for name in DIAGONAL}


def has_tensor(dataset: Dataset) -> bool:
    return any(QUANTITIES[name].family == "tensor" for name in dataset.field_channels)
