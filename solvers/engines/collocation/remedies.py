"""Fitting again with whatever the self-check finds wanting, unless that does harm."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from solvers.core.journal import Journal
from solvers.engines.collocation.analysis import Analysis, analyse, step_name
from solvers.engines.collocation.self_check import SelfCheck, self_check
from solvers.estimation.choices import Choices
from solvers.model.observations import Observations

# A remedy for a clear fault may cost this much in the misfit. One for a suspicion has to gain.
_FAR_WORSE, _BETTER = 1.4, 0.97


class Checked(NamedTuple):
    analysis: Analysis
    check: SelfCheck
    choices: Choices


def best_checked(data: Observations, choices: Choices, journal: Journal) -> Checked:
    def fitted(choices: Choices) -> Checked:
        error = choices.position_error
        analysis = analyse(data.with_position_errors(error) if error else data, choices, journal)
        name = f"check-{step_name(data, choices)}"
        check = journal.step(name, SelfCheck, partial(self_check, analysis, journal.progress))
        return Checked(analysis, check, choices)

    best, tried = fitted(choices), [choices]
    while untried := [each for each in _remedies(*best) if each not in tried]:
        tried.append(untried[0])
        if _helps(other := fitted(untried[0]), best):
            best = other
    return best


def _remedies(analysis: Analysis, check: SelfCheck, choices: Choices) -> list[Choices]:
    """Positions come first: where they are wrong, waves on the lines fit better than a field."""
    remedies = [replace(choices, position_error=choices.position_error or check.position_error)]
    suspect = check.may_remove_geology or check.invents_errors
    if suspect and analysis.model.noise.waves.kind.size:
        remedies.append(replace(choices, line_waves=False))
    return remedies


def _helps(new: Checked, old: Checked) -> bool:
    allowed = _BETTER
    if new.choices.line_waves != old.choices.line_waves:
        # Lines that lie far apart cannot be predicted under either model, and the likelihood tells.
        same_data = new.analysis.data.size == old.analysis.data.size
        likelier = same_data and new.check.log_likelihood > old.check.log_likelihood
        if likelier or old.check.removes_geology or old.check.invents_errors:
            allowed = _FAR_WORSE
    return new.check.misfit <= allowed * old.check.misfit
