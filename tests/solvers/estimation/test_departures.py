import numpy as np
import pytest

from solvers import Dataset, PointMasses
from solvers.estimation.departures import Departures
from solvers.model.functionals import Functionals
from solvers.model.observations import observe

SPACING, NOISE = 250.0, 0.05


def sources_found(missing, depth, north=0):
    """Near the middle of fifteen lines, of which those numbered `missing` were not flown."""
    line, place = np.indices((15, 50)).reshape(2, -1)
    flown = Dataset(
        east=70.0 * (place - 25), north=SPACING * (line - 7), height=0, geographic=False
    )
    body = PointMasses(east=[0], north=[north], height=[-depth], mass=[1e11])
    survey = body.observe(flown.select(~np.isin(line, missing)))
    noisy = np.random.default_rng(0).normal(survey.channels["gravity"], NOISE)
    data = observe(survey.with_channels({"gravity": noisy}), ["gravity"], Functionals())[0]
    search, unit = Departures(data, data.sites(data.centre), 0, robust=False), np.eye(data.size)
    return search.find(NOISE * unit, unit / NOISE**2, 1.0)[1]


def test_a_body_under_the_lines_is_found_at_its_place():
    found = sources_found([], depth=350)
    assert [*found.ground[0], found.height[0]] == pytest.approx([0, 0, -350], abs=35)


@pytest.mark.parametrize("missing", [[7], [7, 8]])
def test_no_source_is_put_where_its_peak_could_hide_between_the_lines(missing):
    found = sources_found(missing, depth=300, north=-100)
    south, north = SPACING * (missing[0] - 8), SPACING * (missing[-1] - 6)
    aside = np.minimum(found.ground[:, 1] - south, north - found.ground[:, 1])
    assert found.size
    assert np.all((aside < 0.3 * found.depth) | (found.depth > 0.75 * (north - south)))
