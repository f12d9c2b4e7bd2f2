"""The geoid of a residual field, under which a faint long wave may have been left."""

import numpy as np
import pytest

from solvers import Dataset, solve

SIDE, GAMMA = 300e3, 9.80e5


@pytest.mark.parametrize("amplitude", [0, 0.1, 0.5])
def test_the_geoids_standard_errors_count_a_long_wave_that_is_too_faint_for_the_fit(amplitude):
    """Beside 8 mGal of waves that are 15 to 30 km long."""
    random, axis = np.random.default_rng(0), np.linspace(0, SIDE, 120)
    k = 2 * np.pi / np.r_[random.uniform(15e3, 30e3, 400), 250e3]
    amplitudes = np.r_[np.full(400, 8 / 200**0.5), amplitude]
    azimuth, phase = random.uniform(0, 2 * np.pi, (2, k.size))

    def waves(points):
        along = np.outer(points.east, np.cos(azimuth)) + np.outer(points.north, np.sin(azimuth))
        return np.cos(k * along + phase)

    grid = Dataset.from_grid(axis, axis, height=0.0, geographic=False, quantity="disturbance")
    survey = grid.with_channels({"gravity": random.normal(waves(grid) @ amplitudes, 0.5)})
    target = Dataset.from_grid(axis[20:-20:4], axis[20:-20:4], height=0.0, geographic=False)
    found = solve(survey, at=target, predict=["height_anomaly"]).values.channels
    errors = found["height_anomaly"] - waves(target) @ (amplitudes / (k * GAMMA))
    assert 0.6 < np.median(found["height_anomaly_sigma"]) / errors.std() < 1.6
