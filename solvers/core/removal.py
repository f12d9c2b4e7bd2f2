"""What a run needs of a reduction, and how the reduction's work passes between its stages."""

from dataclasses import replace
from typing import Protocol

from solvers.core.dataset import Dataset
from solvers.core.parameters import Parameters
from solvers.core.progress import ProgressCallback
from solvers.core.result import Result
from solvers.core.stages import Bundle, Deferred, Plan

# Marks the arrays of a plan's `kept` that belong to the reduction.
_MEMO = "reduction:"


class Removal(Protocol):
    """Data with a known part of the field taken out, and the way to put that part back.

    It may have a `memo`, a bundle of what was costly to work out. A later stage of the run hands
    that back to `Reducer.remove`, under the same keyword.
    """

    @property
    def residual(self) -> Dataset: ...

    def restore(self, result: Result, progress: ProgressCallback) -> Result: ...


class Reducer(Protocol):
    """What a problem needs of `solvers.Reduction`."""

    def remove(
        self, dataset: Dataset, target: Dataset, parameters: Parameters, progress: ProgressCallback
    ) -> Removal: ...


def with_memo(plan: Plan, removal: Removal | None) -> Plan:
    memo = getattr(removal, "memo", {})
    marked = {_MEMO + key: memo[key] for key in memo}
    return replace(plan, kept=Deferred(lambda: {**plan.kept, **marked}))


def without_memo(bundle: Bundle) -> tuple[Bundle, Bundle]:
    """The method's own arrays, and the reduction's memo."""
    own = {key: bundle[key] for key in bundle if not key.startswith(_MEMO)}
    return own, {key.removeprefix(_MEMO): bundle[key] for key in bundle if key not in own}
