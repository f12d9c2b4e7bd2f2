from dataclasses import replace

import numpy as np
import pytest

from solvers.estimation.choices import Choices
from solvers.estimation.first_guess import first_guess
from solvers.estimation.patches import Patch, sample_patches
from solvers.estimation.strike import gap_across, layers_across
from solvers.model.functionals import Functionals
from solvers.model.observations import observe
from solvers.model.tiles import SurveyMap
from tests.solvers.methods.collocation.small_surveys import FIELD, lines, measured


@pytest.mark.parametrize("heading", [0, 0.6, 2.0])
@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 2])
@pytest.mark.parametrize(("elongation", "shrunk"), [(4, 4), (16, 8)])
def test_the_gap_is_the_spacing_of_lines_once_the_strike_is_shrunk(
    heading, angle, elongation, shrunk
):
    across, along = np.meshgrid(1000.0 * np.arange(12), np.arange(0, 2e4, 20))
    places = (along + 1j * across).ravel() * np.exp(1j * heading)
    found = gap_across(heading + angle + np.pi / 2, elongation, np.c_[places.real, places.imag])
    assert found == pytest.approx(1000 / np.hypot(np.cos(angle), shrunk * np.sin(angle)), rel=0.2)


def test_short_waves_may_have_a_strike_across_the_lines_but_not_along_them():
    survey = measured(FIELD, lines(count=13, step=60.0, ties=0), 0.1)
    data = observe(survey, ["gravity"], Functionals())[0]
    fit = first_guess(data, survey_map := SurveyMap(data.ground), Choices(lowest=290), 1.0)
    members = sample_patches(data, survey_map, wide=False)
    patches = [Patch(data.take(np.sort(each)), fit.unit, fit.prior.noise) for each in members]
    along, across = (
        2 * np.pi / layers_across(azimuth, 4, fit, patches, 290, 17e3).wavenumbers.max()
        for azimuth in (0, np.pi / 2)
    )
    assert across < 2000 < along


def test_the_misfit_under_turned_layers_is_that_of_a_patch_made_with_them():
    survey = measured(FIELD, lines(count=7, step=400.0), 0.1)
    data = observe(survey, ["gravity"], Functionals())[0]
    fit = first_guess(data, SurveyMap(data.ground), Choices(lowest=0), 1.0)
    patch = Patch(data, fit.unit, fit.prior.noise)
    fit = fit.with_lineation(layers_across(1.0, 4, fit, [patch], 0, 17e3))
    patch.expect_lineation(fit.lineation)
    before, quickly = patch.misfit(fit.variances), patch.misfit_by_lineation(fit.variances)
    patch.expect_lineation(turned := replace(fit.lineation, azimuth=2.0, elongation=30.0))
    assert quickly(turned) == pytest.approx(patch.misfit(fit.variances), abs=1e-6)
    assert abs(quickly(turned) - before) > 0.1
