import numpy as np
import pytest

from benchmarks.validation._dense import best_possible
from benchmarks.validation._gaussian import draw_case
from solvers import Dataset, solve
from solvers.problem import Problem
from solvers.synthetic.gaussian_field import GaussianField, power_law

AXIS = 1000.0 * np.arange(26)
GRID = Dataset.from_grid(AXIS, AXIS, height=800.0, geographic=False)
FIELD = GaussianField.over(GRID, power_law(2, longest=15e3, depth=1000), shortest=2000)


@pytest.mark.parametrize(
    ("positions", "channels", "route"),
    [
        (GRID, ("gravity",), "wiener"),
        (GRID, ("txz", "tyz", "tzz"), "wiener"),
        (GRID.replace(height=800 + 0.02 * GRID.east), ("gravity",), "collocation"),
    ],
)
def test_auto_explains_its_route_and_gives_standard_errors(positions, channels, route):
    data = FIELD.observe(positions, channels)
    result = solve(data, to_height=500)
    assert result.diagnostics["route"].value == route
    assert result.notes[0].startswith(f"Chose {route}, which")
    assert result.diagnostics["shortest_wavelength"].value > 0
    assert (result.values.channels["gravity_sigma"] > 0).all()
    truth = FIELD.observe(GRID.replace(height=500.0)).channels["gravity"]
    assert np.std(result.values.channels["gravity"] - truth) < 0.25 * truth.std()
    again = solve(data, to_height=500, parameters=result.parameters)
    np.testing.assert_array_equal(
        again.values.channels["gravity"], result.values.channels["gravity"]
    )


def test_a_level_grid_too_wide_for_a_plane_goes_to_collocation():
    degrees = np.linspace(40, 60, 30)
    grid = Dataset.from_grid(
        degrees, degrees, height=9e3, geographic=True, channels={"gravity": 1.0}
    )
    assert "collocation" in Problem(grid, method="auto", to_height=0).advice()[0].text


@pytest.mark.parametrize(
    ("layout", "spectrum", "side"),
    [("tensor grid", "power law", 32), ("tensor lines", "band-limited", 24)],
)
def test_tensors_come_close_to_collocation_that_knows_the_covariances(layout, spectrum, side):
    case = draw_case(layout, spectrum, seed=0, side=side)
    found = solve(case.data, at=case.truth).values.channels
    for name, least in best_possible(case).items():
        error = found[name] - case.truth.channels[name]
        assert error.std() < 1.15 * least.std()
        assert 0.75 < np.sqrt(np.mean(found[f"{name}_sigma"] ** 2)) / error.std() < 1.35
