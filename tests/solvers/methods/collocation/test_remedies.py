"""Which fit is kept, given what the self-check says of each."""

from types import SimpleNamespace

import numpy as np
import pytest

from solvers import Dataset
from solvers.core.journal import Journal
from solvers.core.progress import ignore_progress
from solvers.engines.collocation import fitted
from solvers.engines.collocation.self_check import SelfCheck
from solvers.estimation.choices import Choices
from solvers.model.functionals import Functionals
from solvers.model.noise import Noise
from solvers.model.observations import observe


def one_line():
    east = 100.0 * np.arange(60)
    line = Dataset(east=east, north=0 * east, height=0, geographic=False, line=0 * east)
    return observe(line.with_channels({"gravity": east}), ["gravity"], Functionals())[0]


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
    data, tried = one_line(), []

    def analyse(data, choices, journal):
        tried.append(choices)
        noise = Noise.expected_in(data, np.ones(1), relief=False, waves=choices.line_waves)
        return SimpleNamespace(model=SimpleNamespace(noise=noise))

    def check(analysis, progress):
        found = (shared, 1.0) if tried[-1].line_waves else (0.0, misfit_without_waves)
        return SelfCheck(
            blocks=100, ratio=1, shared=found[0], misfit=found[1], position_error=0, on_lines=True
        )

    monkeypatch.setattr(fitted, "analyse", analyse)
    monkeypatch.setattr(fitted, "self_check", check)
    kept = fitted._checked(data, Choices(lowest=0), Journal(ignore_progress))[2]
    assert (len(tried), kept.line_waves) == (fits, keeps_waves)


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

    monkeypatch.setattr(fitted, "analyse", lambda data, choices, journal: data)
    monkeypatch.setattr(fitted, "self_check", check)
    choices = fitted._checked(one_line(), Choices(lowest=0), Journal(ignore_progress))[2]
    assert choices.position_error == kept
