"""What is settled before the estimation."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class GivenSignal:
    """The variance and the depth parameter of `spectrum.point_mass_layer`."""

    variance: float
    depth: float


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Attributes:
    lowest: The height of the lowest target. No source may lie above it.
    noise: The standard deviation of the white noise, for the quantities where it is given.
    local: Whether the signal may have a lineation, compact sources and local variances.
    robust: Whether to look for outliers.
    relief: Whether gravity may rise with the terrain.
    line_waves: Whether lines may have errors beyond a bias and a drift.
    position_error: That of a value on a line, in metres.
    trend_terms: How many terms of a plane were removed from the data.
    """

    lowest: float
    noise: Mapping[str, float] = field(default_factory=dict)
    signal: GivenSignal | None = None
    local: bool = True
    robust: bool = True
    relief: bool = False
    line_waves: bool = True
    position_error: float = 0.0
    trend_terms: int = 0

    @property
    def seeks_outliers(self) -> bool:
        """Values whose own places are in doubt cannot be shown to be wrong."""
        return self.robust and not self.position_error

    @property
    def seeks_sources(self) -> bool:
        """Nor can they place a source."""
        return self.local and not self.position_error
