"""A run from end to end, in one process or in rounds on many workers."""

from collections.abc import Callable, Sequence

import numpy as np

from solvers.core.bundles import pack, unpack
from solvers.core.dataset import Dataset
from solvers.core.journal import Journal, RoundNeeded
from solvers.core.progress import ProgressCallback, ignore_progress
from solvers.core.result import Result
from solvers.core.stages import FOR_TARGET, Bundle, Deferred, Plan
from solvers.engines.collocation.analysis import LEARNT
from solvers.engines.collocation.findings import Findings, summarize
from solvers.engines.collocation.fitted import Fitted
from solvers.engines.collocation.layout import Assembly, Layout, blended
from solvers.engines.collocation.prediction import PREDICTION, Task
from solvers.engines.collocation.report import report
from solvers.engines.collocation.request import Settings
from solvers.engines.collocation.simulation import SurveyModel
from solvers.engines.collocation.whole_survey import WHOLE_PREDICTION
from solvers.estimation.levelling import LEVELLING
from solvers.estimation.screening import SCREENING
from solvers.model.edges import edge_mask
from solvers.model.functionals import NAMES

_WORKS = (SCREENING, LEVELLING, PREDICTION, WHOLE_PREDICTION)


def run(
    dataset: Dataset,
    target: Dataset,
    settings: Settings,
    progress: ProgressCallback,
    model: Bundle | None = None,
) -> Result:
    layout, kept = _laid_out(dataset, target, settings, Journal(progress, earlier=model))
    task, kept, outputs = layout.task, dict(kept), layout.solved(progress)
    del layout
    return _result(dataset, target, task, kept, outputs)


def plan(
    dataset: Dataset,
    target: Dataset,
    settings: Settings,
    progress: ProgressCallback,
    model: Bundle | None = None,
) -> Plan:
    return _next_round(dataset, target, settings, Journal(progress, earlier=model, shares=True))


def run_part(shared: Bundle, part: Bundle, progress: ProgressCallback) -> Bundle:
    """The parts of a run that another release has split give nothing."""
    work = next((work for work in _WORKS if work.made(shared)), None)
    return work.run_part(shared, part, progress) if work else {}


def merge(
    dataset: Dataset, target: Dataset, settings: Settings, shared: Bundle, outputs: Sequence[Bundle]
) -> Result | Plan:
    if PREDICTION.made(shared) or WHOLE_PREDICTION.made(shared):
        return _result(dataset, target, unpack(Task, "task", shared), shared, outputs)
    if not any(work.made(shared) for work in _WORKS):
        return run(dataset, target, settings, ignore_progress)
    entries = {key: shared[key] for key in shared if not key.startswith(("task_", "work"))}
    journal = Journal(ignore_progress, entries=entries, outputs=outputs, shares=True)
    return _next_round(dataset, target, settings, journal)


def frozen(
    dataset: Dataset, target: Dataset, settings: Settings, progress: ProgressCallback
) -> Callable[[Dataset], Dataset]:
    """The fitted model, as a function of other values at the same points."""
    fitted = Fitted.of(dataset, target, settings, journal := Journal(progress))
    datum = fitted.levelled(journal).datum

    def predict(other: Dataset) -> Dataset:
        levelled = fitted.levelled(Journal(ignore_progress), other, datum)
        layout = Layout(fitted, levelled, ignore_progress)
        return blended(target, layout.task, layout.assembly, layout.solved(ignore_progress))

    return predict


def _next_round(dataset: Dataset, target: Dataset, settings: Settings, journal: Journal) -> Plan:
    try:
        layout, kept = _laid_out(dataset, target, settings, journal)
    except RoundNeeded as needed:
        return needed.plan
    return layout.plan(kept)


def _laid_out(
    dataset: Dataset, target: Dataset, settings: Settings, journal: Journal
) -> tuple[Layout, Bundle]:
    """The work of predicting, and all else that the result needs."""
    fitted = Fitted.of(dataset, target, settings, journal)
    layout = Layout(fitted, levelled := fitted.levelled(journal), journal.progress)

    def kept() -> Bundle:
        findings = summarize(fitted, levelled, layout.height, layout.known, layout.relative)
        return pack(
            assembly=layout.assembly,
            findings=findings,
            far_fitted=layout.far_fitted,
            **{FOR_TARGET: SurveyModel.of(fitted, layout.known)},
        ) | {k: v for k, v in journal.entries.items() if k.startswith(LEARNT)}

    return layout, Deferred(kept)


def _result(
    dataset: Dataset, target: Dataset, task: Task, kept: Bundle, outputs: Sequence[Bundle]
) -> Result:
    findings = unpack(Findings, "findings", kept)
    values = blended(target, task, unpack(Assembly, "assembly", kept), outputs)
    inner = np.isfinite(values.channels[NAMES[task.quantities[0]]])
    edge = edge_mask(dataset, target) if np.isfinite(findings.spacing) else True
    values = values.with_channels(
        {**values.channels, "edge": np.where(inner, edge, np.nan)},
        cell_means=dataset.cell_means and not (dataset.shape and target.requested),
    )
    fitted = kept["far_fitted"] + np.zeros(findings.values.mean_along.size)
    for output in outputs:
        fitted[output["station_index"]] += output["fitted"]
    result = report(dataset, values, fitted, findings)
    model = {key: kept[key] for key in kept if key.startswith((FOR_TARGET, LEARNT))}
    return result.replace(model=model)
