import numpy as np
import pytest

from solvers import Dataset, LineFilter, PointMasses
from solvers.estimation.departures import Departures
from solvers.model.averaging import average_along_lines
from solvers.model.functionals import Functionals
from solvers.model.observations import observe
from solvers.model.poles import fields_at
from solvers.model.sources import pole_fields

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


@pytest.mark.parametrize("channels", [["gravity"], ["txy", "txz", "tzz"], ["gravity", "tyz"]])
@pytest.mark.parametrize("line_filter", [LineFilter("none"), LineFilter("gaussian", 12.0)])
def test_trial_sources_show_as_point_masses_do(channels, line_filter):
    line, time = np.indices((3, 200)).reshape(2, -1)
    flown = Dataset(
        east=30.0 * (time - 100), north=SPACING * (line - 1), height=40.0 * line,
        geographic=False, line=line, time=time,
    )  # fmt: skip
    survey = PointMasses(east=[90], north=[-60], height=[-400], mass=[1e11]).observe(
        flown, channels
    )
    filtered = {
        name: np.concatenate([line_filter.apply(time[:200], row) for row in values.reshape(3, -1)])
        for name, values in survey.channels.items()
    }
    data = observe(survey.with_channels(filtered), channels, Functionals())[0]
    steps, filters = (
        np.full(len(channels), 1.0 * line_filter.smooths),
        [line_filter] * len(channels),
    )
    data = average_along_lines(data, steps, filters, robust=False)[0].means
    seen = fields_at(pole_fields(data.sites(np.zeros(2))), np.array([[90.0, -60, -400]]))[0]
    # G·M in mGal m².
    np.testing.assert_allclose(667_430 * seen, data.value, atol=0.01 * np.abs(data.value).max())
