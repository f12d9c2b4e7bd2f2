"""The one type that every reader returns and every method takes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from types import MappingProxyType
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.core.errors import InputError
from solvers.core.filters import LineFilter
from solvers.core.quantities import QUANTITIES

Array = NDArray[Any]
Layout = Literal["grid", "points", "lines"]
GravityKind = Literal["unknown", "absolute", "anomaly", "disturbance", "helmert", "bouguer"]
HeightReference = Literal["unknown", "ellipsoid", "sea-level"]

TENSOR_CHANNELS = ("txx", "txy", "txz", "tyy", "tyz", "tzz")
GRAVITY_AND_TENSOR = ("gravity", *TENSOR_CHANNELS)
FIELD_CHANNELS = tuple(name for name, quantity in QUANTITIES.items() if quantity.observable)

# In mGal. No anomaly comes near it.
LEAST_ABSOLUTE_GRAVITY = 900_000.0

_STANDARD_UNITS = {"height": "m", **{name: each.unit for name, each in QUANTITIES.items()}}


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """Positions with heights and named channels. Immutable; every array is flat, of one length.

    A grid holds its whole regular lattice row by row, south to north and west to east, with NaN
    in its holes. Longitudes never jump: a survey across the date line runs past 180.

    Attributes:
        east, north: Longitude and latitude in degrees, or easting and northing in metres.
        height: Metres, positive up; NaN where unknown.
        geographic: Whether `east` and `north` are degrees.
        channels: `gravity` in mGal, positive over excess mass; `txx` to `tzz` in Eötvös, in the
            east-north-up frame; `magnetic` in nT; `NAME_sigma` is the standard error of `NAME`.
            NaN is missing. North is true north, unless the projection is unnamed.
        shape: Rows and columns of a grid, otherwise None.
        line: For each point an index into `line_names`, or -1 for a point on no line.
        time: Seconds.
        survey: For each point the number of the survey it came from, where several are combined.
        crs: The coordinate system as pyproj reads it, where it is known.
        cell_means: Whether values are means over grid cells and not point values.
        filters: For each survey, the filter along its lines. Any not listed is left to the data.
        main_field: The inclination and declination of the Earth's magnetic field, in degrees.
        requested: On a target, the quantities to predict; if none, those of the data.
        conventions: What a geoid refers to, such as its ellipsoid and tide system.
        units: The units of channels other than the standard ones.
        notes: What was assumed, converted or dropped on the way here.
        line_names: The names of the lines; by default their numbers.
        quantity: What `gravity` is: `absolute`, `anomaly`, `disturbance`, `helmert`, `bouguer` or
            `unknown`.
        height_reference: What heights count from: `ellipsoid`, `sea-level` or `unknown`.

    Examples:
        >>> stations = solvers.Dataset(
        ...     east=[0, 900, 400], north=[0, 100, 800], height=[510, 640, 575], geographic=False,
        ...     channels={"gravity": [12.1, 14.9, 9.3]},
        ... )
        >>> stations
        Dataset: 3 points
        easting 0 to 900, northing 0 to 800
                 unit  min   max  mean  missing
        height   m     510   640   575        0
        gravity  mGal  9.3  14.9  12.1        0
    """

    east: Array
    north: Array
    height: Array
    geographic: bool
    channels: Mapping[str, Array] = field(default_factory=dict)
    shape: tuple[int, int] | None = None
    line: Array | None = None
    line_names: tuple[str, ...] = ()
    time: Array | None = None
    survey: Array | None = None
    crs: str | None = None
    quantity: GravityKind = "unknown"
    height_reference: HeightReference = "unknown"
    cell_means: bool = False
    filters: tuple[LineFilter, ...] = ()
    main_field: tuple[float, float] | None = None
    requested: tuple[str, ...] = ()
    conventions: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        size = np.size(self.east)
        for name in ("east", "north", "height", "time", "line", "survey"):
            if (values := getattr(self, name)) is not None:
                dtype = np.int32 if name in ("line", "survey") else np.float64
                object.__setattr__(self, name, _frozen_column(name, values, size, dtype))
        channels = {
            name: _frozen_column(name, values, size, np.float64)
            for name, values in self.channels.items()
        }
        object.__setattr__(self, "channels", MappingProxyType(channels))
        if self.shape is not None and self.shape[0] * self.shape[1] != size:
            raise InputError(f"A grid of shape {self.shape} cannot hold {size} points.")
        if self.line is not None and not self.line_names:
            names = tuple(str(code) for code in range(self.line.max(initial=-1) + 1))
            object.__setattr__(self, "line_names", names)

    def __reduce__(self) -> tuple[Any, ...]:
        """For process pools and `deepcopy`, which can take no read-only view of the channels."""
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        given["channels"] = dict(self.channels)
        return partial(type(self), **given), ()

    @classmethod
    def from_grid(
        cls,
        east_axis: ArrayLike,
        north_axis: ArrayLike,
        *,
        height: ArrayLike,
        geographic: bool,
        **attributes: Any,
    ) -> Self:
        """Build a grid from ascending, evenly spaced axes and (rows, columns) arrays.

        Args:
            east_axis, north_axis: In degrees if `geographic`, and otherwise in metres.
            height: In metres: one for all nodes, or one for each.
            attributes: Any other attribute of a dataset, such as `channels` and `crs`.
        """
        for axis in (east_axis, north_axis):
            steps = np.diff(np.asarray(axis, dtype=float))
            if steps.size == 0 or steps.min() <= 0 or np.ptp(steps) > 1e-3 * steps.mean():
                raise InputError("Each axis of a grid must ascend in equal steps, at least one.")
        east, north = np.meshgrid(east_axis, north_axis)
        shape = (east.shape[0], east.shape[1])
        for name, values in {"height": height, **attributes.get("channels", {})}.items():
            if np.ndim(values) == 2 and np.shape(values) != shape:
                raise InputError(f"{name} has shape {np.shape(values)}; the axes give {shape}.")
        return cls(
            east=east,
            north=north,
            height=np.asarray(height),
            geographic=geographic,
            shape=shape,
            **attributes,
        )

    @property
    def size(self) -> int:
        """The number of points, a grid's holes included."""
        return self.east.size

    @property
    def layout(self) -> Layout:
        """`grid`, `lines` or `points`."""
        if self.shape is not None:
            return "grid"
        return "points" if self.line is None else "lines"

    @property
    def axis_names(self) -> tuple[str, str]:
        """What `east` and `north` are called in files and tables."""
        return ("longitude", "latitude") if self.geographic else ("easting", "northing")

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        east, north = self.east, self.north
        return float(east.min()), float(east.max()), float(north.min()), float(north.max())

    @property
    def east_axis(self) -> Array:
        """The coordinates of a grid's columns."""
        return self.as_image(self.east)[0]

    @property
    def north_axis(self) -> Array:
        """The coordinates of a grid's rows."""
        return self.as_image(self.north)[:, 0]

    @property
    def steps(self) -> tuple[float, float]:
        """A grid's east and north steps, in the units of its coordinates."""
        east, north = self.east_axis, self.north_axis
        return (
            float(east[-1] - east[0]) / (east.size - 1),
            float(north[-1] - north[0]) / (north.size - 1),
        )

    @property
    def field_channels(self) -> tuple[str, ...]:
        """The channels that are quantities which can be observed."""
        return tuple(name for name in FIELD_CHANNELS if name in self.channels)

    @property
    def scalar_channel(self) -> str:
        """`magnetic` where that is the only field held, and otherwise `gravity`."""
        return "magnetic" if self.field_channels == ("magnetic",) else "gravity"

    @property
    def observed(self) -> Array:
        """True at the points that hold a value of any such quantity."""
        observed = np.zeros(self.size, dtype=bool)
        for name in self.field_channels:
            observed |= np.isfinite(self.channels[name])
        return observed

    @property
    def holds_absolute_gravity(self) -> bool:
        """By its declared quantity, or by the size of most of its values."""
        gravity = self.channels.get("gravity", np.empty(0))
        large = np.count_nonzero(gravity > LEAST_ABSOLUTE_GRAVITY)
        return self.quantity == "absolute" or bool(2 * large > np.isfinite(gravity).sum())

    def filter_of(self, survey: int) -> LineFilter:
        """The filter along the lines of the survey with this number."""
        return self.filters[survey] if survey < len(self.filters) else LineFilter()

    def unit(self, channel: str) -> str:
        """A channel's unit, or nothing if it has none."""
        name = channel.removesuffix("_sigma")
        return self.units.get(name, _STANDARD_UNITS.get(name, ""))

    def as_image(self, values: Array) -> Array:
        """View one of a grid's flat arrays as (rows, columns)."""
        if self.shape is None:
            raise InputError(f"This needs a grid, and the data are {self.layout}.")
        return values.reshape(self.shape)

    def lines(self) -> Iterator[tuple[str, Array]]:
        """Each line's name and the indices of its points, in order of time if there is one."""
        if self.line is None:
            return
        order = np.lexsort((self.line,) if self.time is None else (self.time, self.line))
        starts = np.searchsorted(self.line[order], np.arange(len(self.line_names) + 1))
        for name, start, stop in zip(self.line_names, starts[:-1], starts[1:], strict=True):
            if stop > start:
                yield name, order[start:stop]

    def replace(self, **changes: Any) -> Self:
        """A copy with these attributes changed."""
        return replace(self, **changes)

    def with_channels(self, channels: Mapping[str, ArrayLike], **changes: Any) -> Self:
        """The same positions holding these channels in place of the present ones."""
        return self.replace(channels=channels, **changes)

    def select(self, which: Array) -> Self:
        """The points picked by a mask or by indices. The part of a grid is no longer a grid."""
        columns = {
            name: values[which]
            for name in ("east", "north", "height", "line", "time", "survey")
            if (values := getattr(self, name)) is not None
        }
        channels = {name: values[which] for name, values in self.channels.items()}
        return self.replace(**columns, channels=channels, shape=None)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each point. `attrs` holds the units and the rest."""
        from solvers.core.exchange import to_pandas

        return to_pandas(self, {})

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` on a grid's two axes, or else along the dimension `point`."""
        from solvers.core.exchange import to_xarray

        return to_xarray(self, {})

    def plot(self, channel: str | None = None, *, diverging: bool = False) -> Any:
        """A map, as a Plotly figure.

        Args:
            channel: A channel's name, or `height`; by default the first quantity.
            diverging: Whether the colours are symmetric about zero, as suits a difference.
        """
        from solvers.core.plotting import chosen_channel, maps

        return maps(self, [chosen_channel(self, channel)], diverging=diverging)

    def __repr__(self) -> str:
        from solvers.core.display import dataset_card

        return dataset_card(self).text()

    def _repr_html_(self) -> str:
        from solvers.core.display import dataset_card

        return dataset_card(self).html()


def _frozen_column(name: str, values: ArrayLike, size: int, dtype: type) -> Array:
    array: Array = np.asarray(values, dtype=dtype)
    if array.ndim == 0:
        array = np.full(size, array)
    if array.size != size:
        raise InputError(f"{name} has {array.size} values for {size} positions.")
    # A view, so that the caller's own array stays writable.
    column = array.ravel().view()
    column.flags.writeable = False
    return column
