"""The filtered field, and the quantities that are read from it."""

from functools import cached_property

import numpy as np

from solvers.core.dataset import GRAVITY_AND_TENSOR, Array, Dataset
from solvers.core.errors import InputError
from solvers.core.geometry import align_longitudes
from solvers.core.progress import Progress, ProgressCallback
from solvers.core.result import Layer
from solvers.core.target import resolve_target
from solvers.engines.spectral.design import Task
from solvers.engines.spectral.settings import tie_points
from solvers.engines.spectral.survey import has_tensor
from solvers.engines.spectral.targets import Reader, Targets
from solvers.model.diagonal import DIAGONAL
from solvers.operators.planar_sampling import Places, read_field

_DERIVATIVES = {"tx": "mGal", "ty": "mGal", "txzz": "E/km", "tyzz": "E/km", "tzzz": "E/km"}
MAGNETIC_CHANNELS = (
    "magnetic",
    "magnetic_derivative",
    "magnetic_derivative_east",
    "magnetic_derivative_north",
)
_ON_MEAN_LEVEL = ("gravity", "tx", "ty", "txz", "tyz", "tzz", "txzz", "tyzz", "tzzz")
# A direction is blind where it has less than this part of its ring's weight.
_BLIND = 0.02


def output_channels(dataset: Dataset, target: Dataset, derivatives: bool) -> tuple[str, ...]:
    usual: tuple[str, ...]
    every: tuple[str, ...]
    if dataset.scalar_channel == "magnetic":
        usual, every = MAGNETIC_CHANNELS[:1], MAGNETIC_CHANNELS
    else:
        usual = GRAVITY_AND_TENSOR if has_tensor(dataset) else ("gravity",)
        every = (*GRAVITY_AND_TENSOR, *_DERIVATIVES)
    return tuple(dict.fromkeys([*(target.requested or usual), *every * derivatives]))


def units(channels: tuple[str, ...]) -> dict[str, str]:
    return {name: unit for name, unit in _DERIVATIVES.items() if name in channels}


class Field:
    """Gridded data times a filter's response.

    Attributes:
        blind: Whether the components miss waves that run in some direction.
        mean_is_free: Whether gravity was not observed, so that its mean had to be chosen.
    """

    def __init__(
        self, task: Task, response: Array, reader: Reader, ties: str, *, combine: bool
    ) -> None:
        self._task, self._reader, self._combine = task, reader, combine
        model, rings = task.model, task.model.lattice.rings
        self.mean_is_free = model.survey.scalar not in model.survey.channels
        self.response = self._own_response = response
        self._is_filtered, self.blind = response.size > 1, False
        if self.mean_is_free:
            blind = model.weight < _BLIND * rings.spread(model.ring_weight)
            # The shortest waves aside, which have no slope at the nodes.
            self.blind = bool(blind[model.lattice.radial < rings.wavenumber[-1] / 2].mean() > 0.03)
            self.response = np.where(blind, np.minimum(response, task.optimal_response()), response)
        self.ties = tie_points(ties)
        if self.ties.size and not self.mean_is_free:
            raise InputError(
                "Ties are for gradients: these data fix their own mean. Leave ties empty."
            )

    @cached_property
    def ring_response(self) -> Array:
        return self._task.model.lattice.rings.mean(self.response)

    def spectrum(self, channel: str) -> Array:
        own = {} if self._combine else self._task.gridded.channels
        if channel in DIAGONAL and not own.keys().isdisjoint([*DIAGONAL, "tuv"]):
            if "tuv" in own and channel != "tzz":
                sign = 1 if channel == "txx" else -1
                return sign * self._alone("tuv") - self._alone("tzz") / 2
            # Laplace's equation corrects the components that were not observed, or else all.
            free = [name for name in DIAGONAL if name not in own] or list(DIAGONAL)
            if channel in free and "tuv" not in own:
                return self._alone(channel) - sum(map(self._alone, DIAGONAL)) / len(free)
        if channel == "tuv" and own and channel not in own:
            return (self.spectrum("txx") - self.spectrum("tyy")) / 2
        return self._alone(channel)

    def _alone(self, channel: str) -> Array:
        own = {} if self._combine else self._task.gridded.channels
        if channel in own:
            return own[channel] * self._own_response if self._is_filtered else own[channel]
        return self._gravity * self._task.model.lattice.transfer(channel)

    def read(self, channel: str, reader: Reader) -> Array:
        values = reader(self.spectrum(channel), channel)
        if channel == "gravity" and self.mean_is_free:
            values += self._offset
        return values

    def datum(self, spectrum: Array) -> float:
        """The mean of a field at the tie points, or without any over the survey's mean level."""
        return float(read_field(self._task.model.lattice, spectrum, self.anchors[0]).mean())

    def layers(self, progress: ProgressCallback) -> dict[str, Layer]:
        survey, layers = self._task.model.survey, {}
        if self._is_filtered or not survey.is_level_grid:
            progress(Progress("Computing the residuals"))
            layers["residual"] = self._residual()
        if has_tensor(survey.dataset):
            progress(Progress("Continuing to the mean level"))
            layers["mean_level"] = self._mean_level()
        return layers

    @cached_property
    def _gravity(self) -> Array:
        return self.response * self._task.gridded.gravity

    @cached_property
    def _offset(self) -> float:
        return self.anchors[1] - self.datum(self._gravity)

    @cached_property
    def anchors(self) -> tuple[Places, float]:
        """Where the mean of gravity is known, and that mean less the background."""
        model, survey = self._task.model, self._task.model.survey
        if self.ties.size:
            east, north, height, known = self.ties.T
            geographic = survey.dataset.geographic
            east = align_longitudes(east, survey.dataset) if geographic else east
            points = Dataset(east=east, north=north, height=height, geographic=geographic)
            targets = Targets.of(points, survey, must_overlap=False)
            if not targets.wanted.all():
                raise InputError(
                    f"Tie point {np.argmin(targets.wanted) + 1} lies outside the data. Give "
                    f"{', '.join(survey.dataset.axis_names)}, height and mGal, in that order."
                )
        else:
            targets, known = self._level_targets, np.zeros(1)
        background = survey.background.at("gravity", targets.east, targets.north, targets.rise)
        inside = np.broadcast_to(background, targets.wanted.shape)[targets.wanted]
        return targets.places(model), float(known.mean() - inside.mean())

    @cached_property
    def _level_targets(self) -> Targets:
        """The mean level over the whole survey, whatever part of it the target covers."""
        survey = self._task.model.survey
        level = resolve_target(survey.dataset, to_height=survey.level + self._reader.mean_rise)
        return Targets.of(level, survey)

    def _residual(self) -> Layer:
        model = self._task.model
        data = model.survey.dataset
        reader = Reader(model, Targets.of(data, model.survey))
        residuals = {
            name: data.channels[name] - self.read(name, reader).ravel()
            for name in data.field_channels
        }
        return Layer(title="Residual", data=data.with_channels(residuals), diverging=True)

    def _mean_level(self) -> Layer:
        targets = self._level_targets
        reader = Reader(self._task.model, targets)
        channels = {name: self.read(name, reader) for name in _ON_MEAN_LEVEL}
        height = self._task.model.survey.level + self._reader.mean_rise
        return Layer(
            title="Gravity disturbance on the mean level",
            data=targets.positions.with_channels(channels, units=units(_ON_MEAN_LEVEL)),
            diverging=True,
            caption=f"Its east (tx), north (ty) and downward (gravity) components at {height:,.0f} "
            "m, with their first and second vertical derivatives.",
        )
