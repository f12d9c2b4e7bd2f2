"""What a run observes and predicts, and what the user has settled."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from solvers.core.dataset import GRAVITY_AND_TENSOR, Dataset
from solvers.core.geometry import EARTH_RADIUS
from solvers.core.quantities import QUANTITIES, Conventions
from solvers.estimation.choices import GivenSignal
from solvers.model.functionals import NAMES, Functionals
from solvers.model.level import LevelSetting

# GRS80's normal gravity at the equator in mGal, and its growth with the squared sine of latitude.
_EQUATOR, _TO_POLE = 978_032.68, 0.0053024


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None, or a missing entry, leaves a choice to the data."""

    noise: Mapping[str, float] = field(default_factory=dict)
    signal: GivenSignal | None = None
    robust: bool = True
    on_ground: bool | None = None
    level: LevelSetting = "auto"
    magnetisation: tuple[float, float] | None = None


def predicted(dataset: Dataset, target: Dataset) -> tuple[str, ...]:
    """The quantities asked for, or else those of the data. Tensors give gravity too."""
    held = dataset.field_channels
    if any(QUANTITIES[name].family == "tensor" for name in held):
        held = (*GRAVITY_AND_TENSOR, *(n for n in held if QUANTITIES[n].family == "geoid"))
    return target.requested or held


def functionals_for(dataset: Dataset, settings: Settings) -> Functionals:
    if "magnetic" not in dataset.channels:
        latitude = np.radians(dataset.north.mean())
        normal = _EQUATOR * (1 + _TO_POLE * np.sin(latitude) ** 2)
        return Functionals(
            reference=NAMES.index("gravity"),
            spherical=dataset.geographic,
            curvature=2 / EARTH_RADIUS * (dataset.quantity in ("anomaly", "helmert")),
            normal_gravity=float(normal) if dataset.geographic else Conventions.normal_gravity,
        )
    # Without the directions the total field is still continued, as if it were at the pole.
    main = dataset.main_field or Conventions.main_field
    magnetisation = settings.magnetisation or main
    return Functionals(
        reference=NAMES.index("magnetic"),
        inclination=main[0],
        declination=main[1],
        magnetisation_inclination=magnetisation[0],
        magnetisation_declination=magnetisation[1],
    )
