"""Which fit is kept, given what the self-check says of each."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from solvers import Dataset, solve
from solvers.core.journal import Journal
from solvers.core.progress import ignore_progress
from solvers.engines.collocation import remedies
from solvers.engines.collocation.analysis import analyse
from solvers.engines.collocation.self_check import SelfCheck, self_check
from solvers.estimation.choices import Choices
from solvers.model.functionals import Functionals
from solvers.model.noise import Noise
from solvers.model.observations import observe
from tests.solvers.methods.collocation.small_surveys import (
    FIELD,
    TARGET,
    coverage,
    errors,
    lines,
    measured,
)


def one_line():
    east = 100.0 * np.arange(60)
    line = Dataset(east=east, north=0 * east, height=0, geographic=False, line=0 * east)
    return observe(line.with_channels({"gravity": east}), ["gravity"], Functionals())[0]


def kept_of(monkeypatch, with_waves, without):
    """How many fits are made under these findings, and whether the waves stay."""
    tried, usual = [], {"blocks": 100, "ratio": 1, "shared": 0, "position_error": 0}

    def analyse(data, choices, journal):
        tried.append(choices)
        noise = Noise.expected_in(data, np.ones(1), relief=False, waves=choices.line_waves)
        return SimpleNamespace(data=data, model=SimpleNamespace(noise=noise))

    def check(analysis, progress):
        return SelfCheck(**usual | (with_waves if tried[-1].line_waves else without), on_lines=True)

    monkeypatch.setattr(remedies, "analyse", analyse)
    monkeypatch.setattr(remedies, "self_check", check)
    kept = remedies.best_checked(one_line(), Choices(lowest=0), Journal(ignore_progress)).choices
    return len(tried), kept.line_waves


@pytest.mark.parametrize(
    ("shared", "misfit_without_waves", "fits", "keeps_waves"),
    [
        (0.05, 0.5, 1, True),
        (0.2, 0.9, 2, False),
        (0.2, 1.0, 2, True),
        (0.5, 1.3, 2, False),
        (0.5, 1.5, 2, True),
    ],
)
def test_waves_that_lines_share_go_as_the_evidence_and_the_misfit_allow(
    monkeypatch, shared, misfit_without_waves, fits, keeps_waves
):
    kept = kept_of(monkeypatch, {"shared": shared, "misfit": 1}, {"misfit": misfit_without_waves})
    assert kept == (fits, keeps_waves)


@pytest.mark.parametrize(("misfit", "kept"), [(0.5, 18.0), (1.0, 0.0), (1.2, 0.0)])
def test_errors_of_position_are_kept_only_if_the_new_fit_predicts_better(monkeypatch, misfit, kept):
    def check(data, progress):
        misplaced = data.position_variance.any()
        return SelfCheck(
            blocks=100,
            ratio=1,
            misfit=misfit if misplaced else 1.0,
            shared=0,
            position_error=0 if misplaced else 18.0,
            on_lines=True,
        )

    monkeypatch.setattr(remedies, "analyse", lambda data, choices, journal: data)
    monkeypatch.setattr(remedies, "self_check", check)
    choices = remedies.best_checked(one_line(), Choices(lowest=0), Journal(ignore_progress)).choices
    assert choices.position_error == kept


@pytest.mark.parametrize(
    ("patchiness", "gain", "misfit", "fits", "keeps_waves"),
    [(0.4, 9, 1, 1, True), (1, 9, 1.1, 2, False), (1, -9, 1, 2, True), (1, 9, 1.5, 2, True)],
)
def test_waves_that_gather_in_places_go_if_the_data_are_likelier_without(
    monkeypatch, patchiness, gain, misfit, fits, keeps_waves
):
    with_waves = {"patchiness": patchiness, "misfit": 1}
    kept = kept_of(monkeypatch, with_waves, {"log_likelihood": gain, "misfit": misfit})
    assert kept == (fits, keeps_waves)


@pytest.mark.parametrize("patchy", [False, True])
def test_the_check_tells_waves_that_are_everywhere_from_those_of_one_place(patchy):
    flown = lines(count=21, step=100.0, ties=0)
    waves = gaussian_filter1d(np.random.default_rng(0).normal(size=flown.size), 2.0)
    where = np.exp(-((flown.east - 4e3) ** 2 + (flown.north - 5e3) ** 2) / 3e3**2) if patchy else 1
    gravity = measured(FIELD, flown, 0.02).channels["gravity"] + where * waves
    data = observe(flown.with_channels({"gravity": gravity}), ["gravity"], Functionals())[0]
    analysis = analyse(data, Choices(lowest=0, local=False), Journal(ignore_progress))
    assert (self_check(analysis, ignore_progress).patchiness > 0.7) == patchy


@pytest.mark.parametrize("seed", range(2))
def test_a_jittery_track_does_not_flatten_the_field_across_the_lines(seed):
    survey = measured(FIELD, lines(count=25, step=100.0, ties=0), 0.02, seed=seed)
    listed = survey.replace(east=np.random.default_rng(seed + 9).normal(survey.east, 20))
    result, sound = (solve(each, at=TARGET) for each in (listed, survey))
    assert errors(result, FIELD).std() < 2 * errors(sound, FIELD).std()
    assert coverage(result, FIELD) > 0.85
    assert [any("swerves" in note for note in r.notes) for r in (result, sound)] == [True, False]
