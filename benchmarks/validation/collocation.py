"""The default method on the closed-loop cases, and on simulated flight lines."""

import numpy as np

from benchmarks.harness import print_table
from benchmarks.reference_data import REFERENCE_DATA
from solvers import Dataset, read, solve
from solvers.synthetic.survey import SurveyPlan, simulate_survey

TARGETS = {"new-guinea-1min": 0.025, "iran-3min": 0.05, "tibet-lines": 5.0}
SEEDS = range(600, 604)
SMALL: dict[str, object] = {"width": 150e3, "altitude": 6000, "line_spacing": 7500, "tie_lines": 3}
UNSHARED = {"bias": 0, "drift": 0, "bias_scatter": 3}
PLANS: dict[str, dict[str, object]] = {
    "Residual, shared bias": SMALL,
    "Residual, no shared bias": SMALL | UNSHARED,
    "Whole, shared bias": SMALL | {"field": "full"},
    "Whole, no shared bias": SMALL | UNSHARED | {"field": "full"},
}
COLUMNS = ["Level", "Mean error", "Error", "RMS standard error", "Within 2σ"]


def score(data: Dataset, truth: Dataset) -> tuple[object, float, float, float, str]:
    """The figures of `COLUMNS`."""
    result = solve(data, at=truth)
    values = result.values.channels
    error, sigma = values["gravity"] - truth.channels["gravity"], values["gravity_sigma"]
    level, within = result.parameters["level"], np.mean(np.abs(error) < 2 * sigma)
    return level, error.mean(), error.std(), np.sqrt(np.mean(sigma**2)), f"{within:.1%}"


def simulated(name: str, plan: SurveyPlan) -> list[object]:
    flown = simulate_survey(plan)
    return [name, plan.seed, *score(flown.survey, flown.answer)]


def closed_loop(name: str) -> list[object]:
    data, truth = (
        read(REFERENCE_DATA / "closed-loop" / f"{name}{part}.csv.gz") for part in ("", ".truth")
    )
    return [name, TARGETS[name], *score(data, truth)]


def main() -> None:
    print_table(
        "auto on the closed-loop cases (mGal)",
        ["Case", "Target", *COLUMNS],
        map(closed_loop, TARGETS),
    )
    plans = [("Default plan", SurveyPlan())] + [
        (name, SurveyPlan.parse({**plan, "seed": seed}))
        for name, plan in PLANS.items()
        for seed in SEEDS
    ]
    print_table(
        "auto on simulated flight lines (mGal)",
        ["Survey", "Seed", *COLUMNS],
        (simulated(*each) for each in plans),
    )
