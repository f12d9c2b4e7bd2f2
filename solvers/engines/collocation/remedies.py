"""Fitting again with whatever the self-check finds wanting, unless that does harm."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

from solvers.core.journal import Journal
from solvers.core.threads import one_blas_thread
from solvers.engines.collocation.analysis import Analysis, analyse, step_name
from solvers.engines.collocation.self_check import SelfCheck, self_check
from solvers.estimation.choices import Choices
from solvers.model.observations import Observations

# A remedy for a clear fault may cost this much in the misfit. One for a suspicion has to gain.
_FAR_WORSE, _BETTER = 1.4, 0.97


@dataclass(frozen=True, eq=False)
class Checked:
    analysis: Analysis
    choices: Choices
    _take_check: Callable[[], SelfCheck]

    @cached_property
    def check(self) -> SelfCheck:
        """Only lines have remedies. Without them it can wait until the workers are predicting."""
        with one_blas_thread():
            return self._take_check()


def best_checked(data: Observations, choices: Choices, journal: Journal) -> Checked:
    def fitted(choices: Choices) -> Checked:
        error = choices.position_error
        analysis = analyse(data.with_position_errors(error) if error else data, choices, journal)
        name, take = (
            f"check-{step_name(data, choices)}",
            partial(self_check, analysis, journal.progress),
        )
        return Checked(analysis, choices, partial(journal.step, name, SelfCheck, take))

    best, tried, has_lines = fitted(choices), [choices], data.line.max() >= 0
    while has_lines and (untried := [each for each in _remedies(best) if each not in tried]):
        tried.append(untried[0])
        if _helps(other := fitted(untried[0]), best):
            best = other
    return best


def _remedies(fit: Checked) -> list[Choices]:
    """Positions come first: where they are wrong, waves on the lines fit better than a field."""
    check, choices = fit.check, fit.choices
    remedies = [replace(choices, position_error=choices.position_error or check.position_error)]
    suspect = check.may_remove_geology or check.invents_errors
    if suspect and fit.analysis.model.noise.waves.kind.size:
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
