"""The costly part of a fit, which another target or another quantity can mostly use again."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.core.journal import Journal
from solvers.core.progress import ProgressCallback
from solvers.engines.collocation.tiling import ONE_TILE, neighbourhoods, tabulated
from solvers.engines.collocation.whole_fit import fit_whole, may_suit
from solvers.estimation.choices import Choices
from solvers.estimation.estimator import Estimator
from solvers.estimation.fit import Model
from solvers.estimation.levelling import solved_widely
from solvers.estimation.line_evidence import LineEvidence
from solvers.estimation.patches import ROUGH, roughness
from solvers.estimation.screening import Screening, screen
from solvers.estimation.tails import Settled
from solvers.model.averaging import widest_cells
from solvers.model.functionals import NAMES
from solvers.model.noise import Kind
from solvers.model.observations import Observations
from solvers.model.sources import Sources
from solvers.model.tiles import SurveyMap

# Averaging costs a second estimation, so it has to leave at most this share of the points.
_WORTH_AVERAGING = 0.35
_BLOCKS, _BLOCK = 40, 1000
# So many values show the errors of the lines.
_AMPLE = 16_000
# A screening stands while the spectrum moves by less than this, in the log of its variances.
_SAME_SPECTRUM = 1 / 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Learnt:
    """Attributes:
    held: For each series, the white noise as it was held, or NaN.
    wide: Marks the components of the noise that are solved for over the whole survey.
    cells, weights: Unless empty, the values are crowded, and are to be averaged so.
    lowest: The least and the greatest height of a lowest target for which all this holds.
    whole: Whether the survey is solved at once, by Fourier transforms, and not in tiles.
    """

    screening: Screening
    settled: Settled
    held: Array
    wide: Array
    cells: Array
    weights: Array
    lowest: Array
    whole: bool = False


def learn(
    data: Observations,
    survey_map: SurveyMap,
    choices: Choices,
    journal: Journal,
    name: str,
    crowded: Learnt | None = None,
) -> Learnt:
    """`crowded` is what was learnt from the values of which the data are means, if they are."""
    lowest = min(choices.lowest, data.height.max())
    # Means are too coarse to find these again.
    known = crowded.screening.sources if crowded else Sources()

    def afresh() -> Learnt:
        # Only tiles break off for workers, so in a later round they have been chosen.
        undecided = not crowded and f"{name}.estimate" not in journal.entries
        if undecided := undecided and may_suit(data, survey_map):
            (estimator := Estimator(data, survey_map, choices, journal.progress)).sketch()
            if whole := _of_whole(data, survey_map, estimator, choices, journal):
                return whole
        estimator = Estimator(data, survey_map, choices, journal.progress)
        estimator.estimate(journal, f"{name}.estimate")
        if undecided and (whole := _of_whole(data, survey_map, estimator, choices, journal)):
            return whole
        screening = _screened(data, survey_map, estimator, known, choices, journal, name)
        estimator.try_ties_like_the_rest()
        found, model = screening.applied_to(data), estimator.model.with_sources(screening.sources)
        wide = solved_widely(model.noise, data)
        cells, weights = np.zeros((2, 0)) if crowded else _cells(found, survey_map, model)
        if not cells.size and (model.noise.kind[wide] != Kind.OFFSET).any():
            estimator.fix_line_errors(_line_evidence(found, survey_map, model, journal.progress))
        held = _held_noise(data, estimator, choices)
        if not cells.size:
            estimator.fix_noise(held)
        rough = bool(roughness(found).max() > ROUGH or found.outlier_variance.any())
        return Learnt(
            screening=screening,
            settled=estimator.settled(),
            held=held,
            wide=wide,
            cells=cells,
            weights=weights,
            lowest=_heights_served(lowest, estimator, screening, suspect=rough),
        )

    return journal.step(name, Learnt, afresh, lambda old: old.lowest[0] <= lowest <= old.lowest[1])


def _of_whole(
    data: Observations,
    survey_map: SurveyMap,
    estimator: Estimator,
    choices: Choices,
    journal: Journal,
) -> Learnt | None:
    held = _held_noise(data, estimator, choices)
    if not (found := fit_whole(data, survey_map, estimator, held, choices, journal.progress)):
        return None
    estimator.fit, lowest = found.fit, min(choices.lowest, data.height.max())
    estimator.gains += found.gains.tolist()
    return Learnt(
        screening=found.screening,
        settled=estimator.settled(found.seen),
        held=held,
        wide=solved_widely(found.fit.model.noise, data),
        cells=np.zeros(0),
        weights=np.zeros(0),
        lowest=_heights_served(lowest, estimator, found.screening, suspect=found.peaks),
        whole=True,
    )


def _held_noise(data: Observations, estimator: Estimator, choices: Choices) -> Array:
    held = np.array([choices.noise.get(NAMES[code], np.nan) for code in data.layout.quantity])
    if held.size == 1 and np.isnan(held[0]) and not data.weights.size:
        # Rounded and then held, so that giving the figure back repeats the run exactly.
        held[0] = float(f"{np.sqrt(estimator.model.noise.white[0]):.3g}")
    return held


def _heights_served(
    lowest: float, estimator: Estimator, screening: Screening, *, suspect: bool
) -> Array:
    """The target bounds the depths of sources, so a higher one allows more, if any are suspect."""
    below = not (estimator.saw_strike or screening.sources.size)
    return np.array([-np.inf if below else lowest, np.inf if below and not suspect else lowest])


def _screened(
    data: Observations,
    survey_map: SurveyMap,
    estimator: Estimator,
    known: Sources,
    choices: Choices,
    journal: Journal,
    name: str,
) -> Screening:
    def screened(known: Sources, step: str) -> Screening:
        def take() -> Screening:
            model = estimator.model.with_sources(known)
            covariance = tabulated(model, data, survey_map)
            return screen(data, survey_map, covariance, model.noise, choices, journal)

        estimator.place_ranges()
        return journal.step(f"{name}.{step}", Screening, take)

    found = screened(known, "screened")
    if found.sources.size or found.varies:
        # Until now the roughest patches have ruled the fit.
        change = estimator.refit(first := found.applied_to(data), found.sources)
        if change > _SAME_SPECTRUM or roughness(first).max() > ROUGH:
            # The spectrum has changed under the factors, or given up what the sources explain.
            found = screened(found.sources, "again")
            estimator.refit(found.applied_to(data), found.sources)
    return found


def _cells(data: Observations, survey_map: SurveyMap, model: Model) -> tuple[Array, Array]:
    if data.size > ONE_TILE and _may_be_crowded(data, survey_map, model):
        cells, weights = widest_cells(data, survey_map.places, model.signal, model.noise)
        if ONE_TILE / 8 < cells.max() + 1 < _WORTH_AVERAGING * data.size:
            return cells, weights
    return np.zeros(0), np.zeros(0)


def _may_be_crowded(data: Observations, survey_map: SurveyMap, model: Model) -> bool:
    """A few compact blocks spare a large survey the trial, unless they shrink by a quarter."""
    if data.size < 4 * _BLOCKS * _BLOCK:
        return True
    starts = np.linspace(0, data.size - _BLOCK, _BLOCKS).astype(int)
    rows = survey_map.tree.indices[np.add.outer(starts, np.arange(_BLOCK))].ravel()
    cells = widest_cells(data.take(rows), survey_map.places[rows], model.signal, model.noise)[0]
    return bool(cells.max() < 0.75 * rows.size)


def _line_evidence(
    data: Observations, survey_map: SurveyMap, model: Model, progress: ProgressCallback
) -> LineEvidence:
    """From the survey, or if it is large, from a strip along one of its longer lines."""
    wide = solved_widely(model.noise, data)
    if data.size > _AMPLE:
        lines = sorted(data.lines(), key=len)
        distance = KDTree(data.ground[lines[3 * len(lines) // 4]]).query(data.ground)[0]
        # Every series keeps its share, so that none is left without values.
        limits = [
            np.quantile(distance[data.series == s], _AMPLE / data.size) for s in data.layout.series
        ]
        data = data.take(distance <= np.array(limits)[data.series])
        survey_map = SurveyMap(data.ground)
    return LineEvidence(
        data,
        neighbourhoods(data, survey_map, 0),
        tabulated(model, data, survey_map),
        model.noise,
        wide,
        progress,
    )
