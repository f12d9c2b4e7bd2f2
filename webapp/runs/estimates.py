"""How long a run will take, judged by this installation's own past runs."""

import math
import statistics
from dataclasses import dataclass

from webapp.runs.fits import earlier_fit
from webapp.runs.models import Run

_PAST_RUNS, _NEAREST = 60, 3
# Until a method has run here: seconds to start, and for each 10,000 points, from the benchmarks.
_USUAL_COST = (5.0, 1.0)
_FIRST_COSTS = {
    **dict.fromkeys(("fft", "taylor", "jacobi", "gmres", "lsqr"), (0.5, 0.1)),
    **dict.fromkeys(("wiener", "smoothing", "spectral-tikhonov"), (1.5, 0.1)),
    "tikhonov": (1.0, 1.5),
    "semiparametric": (1.0, 1.5),
    "lu": (0.5, 20.0),
}
# The spectral methods must first bring such data to a level.
_SPECTRAL = ("fft", "taylor", "wiener", "smoothing", "spectral-tikhonov")
_FIRST_COST_OF_UNEVEN_HEIGHTS = (4.0, 0.5)
_FIRST_COST_OF_A_REDUCTION = (5.0, 1.0)
# The time of a smaller run is mostly that of starting.
_LEAST_POINTS = 10_000


@dataclass(frozen=True)
class Estimate:
    """`past_runs` is the number that it rests on; with none, it is a rough guess."""

    seconds: float
    past_runs: int


def estimate(run: Run) -> Estimate:
    """Scale the times of the method's runs that were reduced alike and are nearest in size."""
    points = run.dataset.summary.get("points", 0)
    alike = Run.objects.filter(
        method=run.method,
        status=Run.Status.SUCCEEDED,
        seconds__gt=0,
        model__isnull=run.model is None,
        terrain__isnull=run.terrain is None,
    )
    quicker = earlier_fit(run) is not None and alike.filter(reused_fit=True).exists()
    facts = ("seconds", "dataset__summary__points", "settings")
    past = alike.filter(reused_fit=quicker).values_list(*facts)[:_PAST_RUNS]
    scaled = []
    for seconds, size, settings in past:
        ratio = (points + _LEAST_POINTS) / ((size or 0) + _LEAST_POINTS)
        scaled.append(((abs(math.log(ratio)), settings != run.settings), seconds * ratio))
    if scaled:
        scaled.sort(key=lambda each: each[0])
        nearest = [seconds for unlike, seconds in scaled[:_NEAREST] if unlike == scaled[0][0]]
        return Estimate(statistics.median(nearest), len(nearest))
    costs = [_FIRST_COSTS.get(run.method, _USUAL_COST)]
    costs += [_FIRST_COST_OF_A_REDUCTION for each in (run.model, run.terrain) if each]
    heights = run.dataset.summary.get("height", {})
    if run.method in _SPECTRAL and heights.get("min") != heights.get("max"):
        costs.append(_FIRST_COST_OF_UNEVEN_HEIGHTS)
    return Estimate(sum(start + rate * points / 10_000 for start, rate in costs), 0)
