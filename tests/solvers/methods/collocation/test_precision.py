"""Single precision is taken only where it gives the answer of double."""

import numpy as np
import pytest

from solvers import Dataset, solve
from solvers.engines.collocation import system, tiling
from solvers.synthetic.gaussian_field import GaussianField, power_law

SIDE = 20e3
FIELD = GaussianField.over(
    Dataset.from_grid([0, SIDE], [0, SIDE], height=0.0, geographic=False),
    power_law(2, longest=15e3, depth=1000),
    shortest=1000,
    rms=10,
)
INSIDE = np.linspace(2e3, 18e3, 25)


def survey(noise):
    random = np.random.default_rng(0)
    east, north, height = random.uniform([0, 0, 300], [SIDE, SIDE, 700], (1900, 3)).T
    exact = FIELD.observe(Dataset(east=east, north=north, height=height, geographic=False))
    gravity = random.normal(exact.channels["gravity"], noise)
    return exact.with_channels({"gravity": gravity}, quantity="disturbance")


@pytest.mark.parametrize(
    ("noise", "height", "quantity", "ends_single"),
    [
        (0.3, 0.0, "gravity", True),
        (0.3, 0.0, "tzz", True),
        (0.3, 500.0, "deflection_east", True),
        (0.002, 0.0, "gravity", False),
    ],
)
def test_rounding_moves_results_by_a_small_part_of_their_errors(
    monkeypatch, noise, height, quantity, ends_single
):
    precisions, predict = [], system.System.predict

    def watched(self, *arguments, **options):
        found = predict(self, *arguments, **options)
        precisions.append(self._factor.dtype == np.float32)
        return found

    def solved(least_ratio):
        monkeypatch.setattr(tiling, "_HIDES_ROUNDING", least_ratio)
        precisions.clear()
        target = Dataset.from_grid(INSIDE, INSIDE, height=height, geographic=False)
        channels = solve(survey(noise), at=target, predict=[quantity]).values.channels
        return channels[quantity], channels[f"{quantity}_sigma"]

    monkeypatch.setattr(system.System, "predict", watched)
    exact, sigma = solved(np.inf)
    assert not any(precisions)
    # Single precision is tried on every tile, so only the tiles' own checks stand in its way.
    rounded, rounded_sigma = solved(0.0)
    assert set(precisions) == {ends_single}
    assert np.sqrt(np.mean(((rounded - exact) / sigma) ** 2)) < 0.02
    np.testing.assert_allclose(rounded_sigma, sigma, rtol=0.03)
