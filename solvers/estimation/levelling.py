"""Solving over the whole survey for the errors that no tile can see whole.

Offsets, biases, drifts, oscillations and slow waves become a few coefficients a line. Their normal
equations need the inverse covariance of all else, which is built tile by tile, each conditioned on
those of its surroundings that came before it (Vecchia's approximation).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.core.journal import Journal, Work
from solvers.core.stages import Bundle
from solvers.core.threads import map_threads, thread_count
from solvers.linalg.cholesky import factorize, solve, whiten
from solvers.model.line_errors import line_error_design
from solvers.model.noise import Kind, Noise
from solvers.model.observations import Observations
from solvers.model.signal import SCALES, Covariance
from solvers.model.tile_runs import WORTH_SHARING, Lists, Neighbourhoods, TileRun

_MOST_COEFFICIENTS = 3000
# A band whose period spans fewer samples than this is left to the tiles.
_SHORTEST_PERIOD = 16
_DRAWS = 100
# Long waves pass through quiet places too, where they would else be taken for errors of the lines.
_LEAST_FACTORS = np.eye(SCALES)[-1]


@dataclass(frozen=True, kw_only=True, eq=False)
class Levelling:
    """`design` times `coefficients` is the error found; times `error_samples`, what may remain.

    `offsets` are those of each series.
    """

    design: sparse.csr_array
    coefficients: Array
    error_samples: Array
    offsets: Array


@dataclass(frozen=True, eq=False)
class _Task:
    covariance: Covariance
    local: Noise


@dataclass(frozen=True, kw_only=True, eq=False)
class _Part:
    """The last `own` points of each tile lie inside it. The design has a row for each value."""

    run: TileRun
    own: Array
    factors: Array
    design_columns: Lists
    design_entries: Array


def solved_widely(noise: Noise, data: Observations) -> Array:
    """Which components are solved for over the whole survey. The rest are left to the tiles."""
    lines = data.lines()
    numbers = np.array([data.series[points[0]] for points in lines])
    lengths = np.array([np.ptp(data.along[points]) for points in lines])
    counts = np.array([points.size for points in lines])
    wide, room = np.zeros(noise.kind.size, dtype=bool), float(_MOST_COEFFICIENTS)
    for index in np.lexsort((noise.frequency, noise.kind)):
        kind, ours = noise.kind[index], numbers == noise.series[index]
        needed = 1.0 if kind == Kind.OFFSET else float(ours.sum())
        if kind in (Kind.OSCILLATION, Kind.BAND):
            needed = 2 * needed + 6 * noise.width[index] * lengths[ours].sum()
        cycles = noise.frequency[index] * lengths[ours].sum()
        brief = kind == Kind.BAND and cycles * _SHORTEST_PERIOD > counts[ours].sum()
        if noise.tie_biases[index]:
            # They take no coefficient beside that of the common bias.
            wide[index] = wide[
                (noise.kind == Kind.BIAS) & (noise.series == noise.series[index])
            ].any()
        elif kind < Kind.WHITE and not brief and needed <= room:
            wide[index], room = True, room - needed
    return wide


def level(
    data: Observations,
    neighbourhoods: Neighbourhoods,
    covariance: Covariance,
    noise: tuple[Noise, Noise],
    journal: Journal,
) -> Levelling:
    wide, local = noise
    design = error_design(data, wide, local)[0]
    normal, right = normal_equations(data, neighbourhoods, covariance, local, design, journal)
    factor = factorize(normal + np.eye(right.size))
    coefficients = solve(factor, right)
    draws = np.random.default_rng(0).choice([-1.0, 1.0], (_DRAWS, right.size)) / np.sqrt(_DRAWS)
    deviations = np.sqrt(wide.variance[wide.kind == Kind.OFFSET])
    return Levelling(
        design=design,
        coefficients=coefficients,
        error_samples=whiten(factor, draws, transposed=True).T,
        offsets=np.bincount(
            wide.series[wide.kind == Kind.OFFSET],
            deviations * coefficients[: deviations.size],
            len(data.layout.series),
        ),
    )


def normal_equations(
    data: Observations,
    neighbourhoods: Neighbourhoods,
    covariance: Covariance,
    local: Noise,
    design: sparse.csr_array,
    journal: Journal,
) -> tuple[Array, Array]:
    """For the coefficients of the design's columns, from the data alone."""
    turn = neighbourhoods.owners

    def part_of(number: int) -> _Part:
        each = list(zip(neighbourhoods.runs[number], *neighbourhoods.of_run(number), strict=True))
        points = [np.r_[around[turn[around] < n], tile.members] for n, tile, around in each]
        rows = design[(run := TileRun.of(data, points)).rows]
        inside = [data.factors_in(tile.members) for _, tile, _ in each]
        # A quiet tile would blame its lines for what an anomaly beside it does to them.
        factors = np.maximum(inside, [data.factors_in(with_halo) for with_halo in points])
        return _Part(
            run=run,
            own=np.array([tile.members.size for _, tile, _ in each]),
            factors=np.maximum(factors, _LEAST_FACTORS),
            design_columns=Lists(rows.indices, rows.indptr),
            design_entries=rows.data,
        )

    count, runs, task = design.shape[1], len(neighbourhoods.runs), _Task(covariance, local)
    normal, right = np.zeros((count, count)), np.zeros(count)
    for output in journal.share(LEVELLING, task, part_of, runs, large=data.size >= WORTH_SHARING):
        _add_block(normal, output["columns"], output["normal"])
        right[output["columns"]] += output["right"]
    return normal, right


def _level_part(task: _Task, part: _Part, done: Callable[[float], None]) -> Bundle:
    run, (used, indices) = part.run, np.unique(part.design_columns.joined, return_inverse=True)
    design = sparse.csr_array(
        (part.design_entries, indices, part.design_columns.starts), (run.data.size, used.size)
    )

    def equations(tile: int, single: bool) -> tuple[Array, Array, Array]:
        near, rows = run.data.take(points := run.points[tile]), design[points]
        signal = task.covariance.among(
            near.ground, near.sites(near.centre), part.factors[tile], single=single
        )
        own = np.eye(part.own[tile], points.size, points.size - part.own[tile])
        factor = factorize(task.local.add_to(signal, near), single=single)
        innovations = whiten(factor, own, transposed=True)
        columns = np.unique(rows.indices)
        whitened = innovations @ rows[:, columns]
        return columns, whitened.T @ whitened, whitened.T @ (innovations @ near.value)

    quickly = task.covariance.extent.in_least_precision(equations)
    count, batch = len(run.points), 2 * thread_count()
    normal, right = np.zeros((used.size, used.size)), np.zeros(used.size)
    for start in range(0, count, batch):
        done(start / count)
        for columns, block, side in map_threads(quickly, range(start, min(start + batch, count))):
            _add_block(normal, columns, block)
            right[columns] += side
    return {"columns": used, "normal": normal, "right": right}


@compiled(nogil=True)
def _add_block(matrix: Array, places: Array, block: Array) -> None:
    for i in range(places.size):
        for j in range(places.size):
            matrix[places[i], places[j]] += block[i, j]


LEVELLING = Work("Levelling the survey", _Task, _Part, _level_part)


def error_design(data: Observations, wide: Noise, local: Noise) -> tuple[sparse.csr_array, Array]:
    """Columns whose sum, with independent unit weights, has the wide noise's covariance.

    The offsets come first. Each column after them has a knot: the errors at the knots fix the rest.
    """
    of_lines, knots = line_error_design(data, wide.take(wide.kind != Kind.OFFSET), local)
    return sparse.hstack([sparse.csc_array(wide.offset_design(data)), of_lines]).tocsr(), knots
