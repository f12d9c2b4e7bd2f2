"""A map's scale and north, and the ground that a method sees in its place.

In a dataset, tensors, deflections and declinations refer to true north wherever the projection is
named. A method takes metres as metres on the ground, and north as its second axis.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.coordinates import in_coordinates_of
from solvers.core.dataset import Array, Dataset
from solvers.core.errors import InputError
from solvers.core.result import Caution, Result

# Beyond this part, one scale for a whole survey errs by more than the sphere does.
_MOST_DISTORTION = 0.005
# In radians. Components that cannot be turned through less than this mix by under 2%.
SLIGHT_TURN = 0.01
_DEGREES = Dataset(east=np.zeros(1), north=np.zeros(1), height=np.zeros(1), geographic=True)
# Channels that turn into each other, and how many times as fast as the axes.
_PAIRS = {
    ("txz", "tyz"): 1,
    ("tuv", "txy"): 2,
    ("tx", "ty"): 1,
    ("txzz", "tyzz"): 1,
    ("deflection_east", "deflection_north"): 1,
    ("magnetic_east", "magnetic_north"): 1,
    ("magnetic_derivative_east", "magnetic_derivative_north"): 1,
}
_GROUPS = [*_PAIRS, ("txx", "tyy", "txy")]
DIRECTED = frozenset(name for group in _GROUPS for name in group)


def in_degrees(positions: Dataset) -> Dataset:
    """The same points by longitude and latitude, which do not jump between neighbours."""
    if positions.geographic:
        return positions
    first = in_coordinates_of(positions.select(np.arange(1)), _DEGREES)
    return in_coordinates_of(positions, first)


def map_scale(dataset: Dataset) -> tuple[float, float]:
    """Metres on the ground in one metre of easting and of northing, over the whole survey."""
    return _measure(dataset).scale


def grid_north(dataset: Dataset) -> Array:
    """At each point the true azimuth of the map's second axis, in radians; 0 without a map."""
    return _step(dataset, 0, 1)[0] if _is_map(dataset) else np.zeros(dataset.size)


def turned(dataset: Dataset, azimuth: Array | float) -> Dataset:
    """With components along axes whose north has this azimuth, wherever a whole pair is there.

    Standard errors are turned as if they were independent.
    """
    channels = dict(dataset.channels)
    diagonal = [name for name in ("txx", "tyy") if name in channels]
    if (before := _uv(channels)) is not None:
        channels["tuv"] = before
    for (east, north), rate in _PAIRS.items():
        if east not in channels or north not in channels:
            continue
        whole = np.isfinite(channels[east] + channels[north])
        cos, sin = (part(rate * azimuth * whole) for part in (np.cos, np.sin))
        x, y = (np.where(whole, channels[name], 0) for name in (east, north))
        channels[east] = cos * channels[east] - sin * y
        channels[north] = cos * channels[north] + sin * x
        sigmas = f"{east}_sigma", f"{north}_sigma"
        if all(name in channels for name in sigmas):
            for name, other in (sigmas, sigmas[::-1]):
                mixed = np.hypot(cos * dataset.channels[name], sin * dataset.channels[other])
                channels[name] = np.where(np.isfinite(mixed), mixed, dataset.channels[name])
    if before is not None:
        for name in diagonal:
            change = np.nan_to_num(channels["tuv"] - before)
            channels[name] = channels[name] + (change if name == "txx" else -change)
    return dataset.with_channels({name: channels[name] for name in dataset.channels})


class Ground:
    """The way from data and target to what a method sees of them, and back for its result.

    A map is stretched by one scale along each axis, so that a grid stays a grid. Where that will
    not do, a method that works on the sphere gets longitudes and latitudes instead.
    """

    def __init__(self, dataset: Dataset, *, sphere: bool) -> None:
        """`sphere` says that the method could take these data as points on the sphere."""
        self._dataset, self._map = dataset, _measure(dataset)
        self._turns = self._map.turn > 0
        lone = _lone_channels(dataset) if self._map.turn > SLIGHT_TURN else []
        distorted = self._map.distortion > _MOST_DISTORTION
        self._sphere = sphere and not self._map.polar and (distorted or bool(lone))
        self.warnings: list[str] = []
        if distorted and not self._sphere:
            cure = "Cut the area up, or give the data in a projection that suits it"
            self.warnings.append(
                Caution(
                    "map-distortion",
                    f"The map's scale varies by up to {self._map.distortion:.1%} about the one "
                    f"that was used, and distances are wrong by as much. {cure}"
                    + ("." if self._map.polar else "; or use collocation."),
                )
            )
        if lone and not self._sphere:
            self.warnings.append(
                Caution(
                    "grid-north",
                    f"Grid north is up to {np.degrees(self._map.turn):.1f}° from true north, and "
                    f"{' and '.join(lone)} cannot be turned without the other of the pair. The "
                    "values were taken as along the map's axes.",
                )
            )

    @property
    def notes(self) -> list[str]:
        east, north = self._map.scale
        if self._sphere:
            return ["One scale and one north do not serve this map, so the run was on the sphere."]
        if max(abs(east - 1), abs(north - 1)) < 1e-3:
            return []
        return [f"On the ground a metre of the map is {east:.4f} m along x, {north:.4f} m along y."]

    def declination(self, true: float) -> float:
        """In degrees from the method's north."""
        return true if self._sphere else (true - np.degrees(self._map.north) + 180) % 360 - 180

    def enter(self, dataset: Dataset) -> Dataset:
        """Data or positions as the method is to see them."""
        if not _is_map(self._dataset):
            return dataset
        dataset = dataset.replace(crs=self._dataset.crs)
        if self._sphere:
            return in_coordinates_of(dataset, in_degrees(self._dataset.select(np.arange(1))))
        if self._turns and not DIRECTED.isdisjoint(dataset.channels):
            dataset = turned(dataset, grid_north(dataset))
        if field := dataset.main_field:
            dataset = dataset.replace(main_field=(field[0], self.declination(field[1])))
        return self._stretched(dataset, 1)

    def place(self, east: Array, north: Array) -> tuple[Array, Array]:
        """Coordinates of the data's system, as the method is to see them."""
        seen = self.enter(Dataset(east=east, north=north, height=0 * east, geographic=False))
        return seen.east, seen.north

    def with_partners(self, names: Iterable[str], offered: Iterable[str]) -> tuple[str, ...]:
        """The quantities that must be predicted so that these can be turned to true north."""
        names, offered = list(names), set(offered)
        if self._turns and not self._sphere:
            for name in [*names]:
                groups = (group for group in _GROUPS if name in group and set(group) <= offered)
                names += next(groups, ())
        return tuple(dict.fromkeys(names))

    def leave(self, result: Result, target: Dataset) -> Result:
        """A method's result at the target, and its layers, in the coordinates of the data."""
        if not _is_map(self._dataset):
            return result
        layers = {
            name: replace(layer, data=self._left(layer.data, self._dataset, target))
            for name, layer in result.layers.items()
        }
        return result.replace(values=self._left(result.values, target), layers=layers)

    def _left(self, found: Dataset, *originals: Dataset) -> Dataset:
        for each in originals:
            # Positions that the user gave come back to the last digit, and a grid as a grid.
            if each.size == found.size and np.array_equal(
                self.place(each.east, each.north), (found.east, found.north)
            ):
                found = found.replace(
                    east=each.east, north=each.north, shape=each.shape, geographic=False
                )
                at_data = each is self._dataset
                break
        else:
            at_data = False
            back = in_coordinates_of(found, self._dataset) if self._sphere else None
            found = back or self._stretched(found, -1)
        found = found.replace(crs=self._dataset.crs)
        if self._turns and not self._sphere and not DIRECTED.isdisjoint(found.channels):
            found = turned(found, -(self._north_at_data if at_data else grid_north(found)))
        return found

    @cached_property
    def _north_at_data(self) -> Array:
        return grid_north(self._dataset)

    def _stretched(self, dataset: Dataset, power: int) -> Dataset:
        east, north = (
            middle + (axis - middle) * scale**power
            for axis, middle, scale in zip(
                (dataset.east, dataset.north), self._map.centre, self._map.scale, strict=True
            )
        )
        return dataset.replace(east=east, north=north)


class _Step(NamedTuple):
    azimuth: Array
    length: Array


@dataclass(frozen=True)
class _Map:
    """A projection over one survey.

    Attributes:
        north, turn: The azimuth of the second axis at the centre, and its greatest size anywhere.
        distortion: The greatest relative error in a distance, once `scale` is allowed for.
        polar: Whether the survey lies so near a pole that longitudes would not serve.
    """

    centre: tuple[float, float] = (0.0, 0.0)
    scale: tuple[float, float] = (1.0, 1.0)
    north: float = 0.0
    turn: float = 0.0
    distortion: float = 0.0
    polar: bool = False


def _is_map(dataset: Dataset) -> bool:
    if dataset.geographic or dataset.crs is None:
        return False
    from pyproj import CRS  # slow to import

    return CRS(dataset.crs).is_projected


def _measure(dataset: Dataset) -> _Map:
    if not _is_map(dataset):
        return _Map()
    west, east, south, north = dataset.bounds
    x, y = np.meshgrid(np.linspace(west, east, 5), np.linspace(south, north, 5))
    probes = Dataset(east=x, north=y, height=np.zeros(25), geographic=False, crs=dataset.crs)
    steps = _step(probes, 1, 0), _step(probes, 0, 1)
    scale = [float(step.length.mean()) for step in steps]
    if not min(scale) > 0:
        raise InputError(f"The positions lie outside the area of {dataset.crs}. Check --crs.")
    jacobian = [
        [part(step.azimuth) * step.length / mean for step, mean in zip(steps, scale, strict=True)]
        for part in (np.sin, np.cos)
    ]
    stretches = np.linalg.svd(np.moveaxis(np.array(jacobian), -1, 0), compute_uv=False)
    return _Map(
        centre=((west + east) / 2, (south + north) / 2),
        scale=(scale[0], scale[1]),
        north=float(steps[1].azimuth[12]),
        turn=float(np.abs(steps[1].azimuth).max().round(7)),
        distortion=float(np.abs(stretches - 1).max()),
        polar=bool(np.ptp(in_degrees(probes).east) > 120),
    )


def _step(positions: Dataset, east: float, north: float) -> _Step:
    """Where a step on the map leads on the ellipsoid."""
    from pyproj import Geod

    here = positions.replace(channels={})
    there = here.replace(east=here.east + east, north=here.north + north)
    here, there = in_degrees(here), in_degrees(there)
    azimuth, _, length = Geod(ellps="WGS84").inv(here.east, here.north, there.east, there.north)
    return _Step(np.radians(azimuth), np.asarray(length))


def _uv(channels: dict[str, Array]) -> Array | None:
    """(txx − tyy) / 2 wherever it can be had, if need be by Laplace's equation."""
    if {"tuv", "txx", "tyy"}.isdisjoint(channels):
        return None
    uv, txx, tyy, tzz = (channels.get(name, np.nan) for name in ("tuv", "txx", "tyy", "tzz"))
    for other in ((txx - tyy) / 2, txx + tzz / 2, -tyy - tzz / 2):
        uv = np.where(np.isnan(uv), other, uv)
    return np.asarray(uv)


def _lone_channels(dataset: Dataset) -> list[str]:
    """Those that somewhere lack the other of their pair."""
    channels = dict(dataset.channels)
    held = {name: np.isfinite(channels.get(name, np.nan)) for name in DIRECTED}
    whole = {name: held[east] & held[north] for east, north in _PAIRS for name in (east, north)}
    uv = _uv(channels)
    whole |= dict.fromkeys(
        ("txx", "tyy", "tuv", "txy"), held["txy"] & (uv is not None and np.isfinite(uv))
    )
    return [name for name in channels if name in held and np.any(held[name] & ~whole[name])]
