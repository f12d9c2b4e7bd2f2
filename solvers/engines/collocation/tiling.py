"""How large the tiles of a survey are, and how far its tables of covariances must reach."""

import numpy as np

from solvers.estimation.fit import Model
from solvers.estimation.patches import crowding
from solvers.linalg.cholesky import SINGLE_ROUNDING, UNNOTICED
from solvers.model.observations import Observations
from solvers.model.signal import Covariance
from solvers.model.table import Extent
from solvers.model.tile_runs import Neighbourhoods
from solvers.model.tiles import SurveyMap

ONE_TILE = 1600
# The points of a tile and of its halo. Lines of one quantity need more, to reach across.
_TILE, _LINE_TILE = (240, 340), (320, 560)
# The nodes in each ring of distant points; and where the survey can afford a wider halo.
_RINGS, _WIDE_RINGS = (60, 24, 12), (50, 50, 50)
# The tables may err by this share of the noise's variance.
_TABLE_ERROR = 0.01
# From this ratio of noise to signal on, single precision serves most tiles.
_HIDES_ROUNDING = SINGLE_ROUNDING * np.sqrt(sum(_TILE)) / UNNOTICED
_SAMPLE = 50_000


def neighbourhoods(data: Observations, survey_map: SurveyMap, least_halo: int) -> Neighbourhoods:
    scale = crowding(data)
    if data.size <= ONE_TILE * scale and (data.local_variance == 1).all():
        return Neighbourhoods(survey_map, data.size, 0, ())
    size, halo = _LINE_TILE if np.mean(data.line >= 0) > 0.5 and scale == 1 else _TILE
    halo = max(halo, least_halo)
    share = scale
    if data.weights.size:
        # A distant value shares no nodes with the others, so it is dear: too dear for a gradient,
        # which holds little of the long waves.
        lowest_order = min(data.layout.functional(series).order for series in data.layout.series)
        share = (lowest_order < 2) / np.sqrt(data.weights.shape[1])
    rings = [int(share * ring) for ring in (_WIDE_RINGS if least_halo else _RINGS) if share]
    return Neighbourhoods(survey_map, int(scale * size), int(scale * halo), rings)


def extent_of(data: Observations, survey_map: SurveyMap, model: Model) -> Extent:
    (low, high), layout = data.height_range, data.layout
    beyond = np.linalg.norm(np.ptp(layout.node_ground, axis=0)) if layout.node_ground.size else 0.0
    signal = [model.signal.at(low, layout.functional(series)).sum() for series in layout.series]
    data = (
        data.take(np.random.default_rng(0).integers(data.size, size=_SAMPLE))
        if data.size > _SAMPLE
        else data
    )
    local = np.array(signal)[data.series] * data.local_variance.max(axis=1)
    noise = model.noise.sampled[data.series] * data.relative_variance
    return Extent(
        farthest=3 * max(survey_map.diagonal, float(beyond)),
        least_sum=2 * low,
        most_sum=2 * high,
        tolerance=_TABLE_ERROR * np.quantile(noise / local, 0.02),
        try_single=bool(np.median(model.noise.unfiltered(data) / local) > _HIDES_ROUNDING),
    )


def tabulated(model: Model, data: Observations, survey_map: SurveyMap) -> Covariance:
    return Covariance(model.signal, extent_of(data, survey_map, model))
