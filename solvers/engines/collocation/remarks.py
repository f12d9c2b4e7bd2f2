"""The result's sentences: its verdict, its notes and its warnings."""

from collections.abc import Iterator

import numpy as np

from solvers.core.dataset import Dataset
from solvers.core.filters import FILTER_SHAPES
from solvers.core.quantities import QUANTITIES
from solvers.core.result import Caution
from solvers.engines.collocation.charts import series_names
from solvers.engines.collocation.findings import Findings
from solvers.model.functionals import NAMES
from solvers.model.level import LEVEL_NOTES
from solvers.model.observations import Observations
from solvers.model.sites import flatten

# Beyond these, the data do not support the depth: the share of the signal that the standard error
# reaches, and the growth in variance over the first octave that they cannot see.
_POOR_SHARE, _RISING = 0.5, 2.0
_MOST_GROWTH = 10.0
_MANY_OUTLIERS = 0.03
_FEWEST_POINTS, _FEWEST_LINES = 100, 6


def verdict(findings: Findings) -> tuple[str, str]:
    """passed, fallback, failed or untested; and the sentence that says why."""
    check = findings.check
    measured = (
        f"Predicted from the rest, {check.blocks} stretches of line or blocks of stations were "
        f"missed by {check.ratio:.2f} times what the model claims"
    )
    if findings.overlooked:
        return "failed", (
            f"The lines are said to be unfiltered, but are too smooth for that: they show "
            f"a filter of about {findings.overlooked:g} {_period_unit(findings)}. The standard "
            f"errors may be far off. State the filter, or leave it to the data (--filter auto)."
        )
    if not check.tested:
        return "untested", "The data are too few for any to be left out and predicted."
    if check.overconfident:
        done = "were widened by that factor" if findings.widened else "are too small"
        return "failed", f"{measured}, so the standard errors {done}."
    if check.invents_errors:
        return (
            "failed",
            f"{measured}. It holds errors that the data lack, and may have removed signal.",
        )
    if check.removes_geology:
        return "failed", (
            f"What was removed as the lines' errors is shared by neighbouring lines (correlation "
            f"{check.shared:.2f}), and may be geology. Look at the map of the systematic error."
        )
    if findings.fell_back:
        return "fallback", (
            f"The first model took geology for errors of the lines, so each line was given a bias "
            f"and a drift only. {measured}."
        )
    return "passed", f"{measured}."


def notes(findings: Findings, original: Observations) -> Iterator[str]:
    count, layout = original.size, findings.layout
    if findings.points_used < count:
        yield (
            f"The {count:,} observations lie closer than the field needs, and were averaged to "
            f"{findings.points_used:,}."
        )
    for series in np.flatnonzero(findings.series.filter_shape >= 0).tolist():
        shape, period = findings.series.filter_shape[series], findings.series.filter_period[series]
        which = f" ({', '.join(names)})" if (names := series_names(findings, series)) else ""
        yield (
            f"The lines{which} were taken to have a {FILTER_SHAPES[shape]} filter, with half gain "
            f"at {period:g} {_period_unit(findings)}. The result is of the unfiltered field."
        )
    if findings.whole:
        yield (
            "The whole survey was solved at once, by Fourier transforms. Its standard errors come "
            "from simulations, and scatter by about 5%."
        )
    if findings.signal.lineation.depths.size:
        yield (
            f"About {findings.lineated:.0%} of the signal runs along a strike of "
            f"{findings.signal.lineation.strike:.0f}° from grid north, and was followed along it."
        )
    if findings.swerve:
        yield (
            "The readings do not follow the quick swerves of the listed track, as when coordinates "
            f"are rounded or noisy. It was smoothed, which moved it by {findings.swerve:.2g} m RMS."
        )
    if findings.smoothed_heights:
        yield (
            "The readings do not follow the short ups and downs of the listed heights, as when "
            "those come from a terrain model. They were smoothed along the lines. The positions "
            f"may be off by {findings.position_error:g} m, so values on steep slopes got less "
            "weight."
        )
    elif findings.position_error:
        yield (
            f"Each line is predicted better from the others if its positions may be off by "
            f"up to {findings.position_error:g} m, so values on steep slopes got less weight."
        )
    if findings.signal.sources.size:
        yield "Some anomalies stand out of the field, and were modelled as compact sources."
    if np.isfinite(findings.cut_off):
        yield (
            f"The spectrum seems to end at a wavelength of {2e-3 * np.pi / findings.cut_off:,.3g} "
            "km, as that of a model or a filtered grid does. The standard errors leave out shorter "
            "waves that were removed from the data."
        )
    if np.ptp(layout.survey):
        yield "Each survey after the first was given an offset from it."
    if findings.relative.any():
        yield (
            "Gradients cannot give the mean of gravity, so it was set to zero. The standard errors "
            "are those of differences from the mean, and count any regional slope that is unseen."
        )
    if findings.noise.relief:
        yield (
            "The targets lie on the ground, so the rise of gravity with the terrain was used."
            if findings.on_ground
            else "Gravity here follows the terrain. That part was continued to first order only, "
            "and the rest counts as error. Removing the terrain first (--terrain) is sharper."
        )
    if flagged := int(findings.values.outliers.sum()):
        yield f"Outliers, given almost no weight: {flagged:,} of {count:,} observations."
    if (datum := findings.datum).level is not None:
        ours = (original.line >= 0) & (original.quantity == layout.functionals.reference)
        unit = QUANTITIES[NAMES[layout.functionals.reference]].unit
        scale = layout.functionals.radial_scale(layout.functionals.reference, original.height[ours])
        note = LEVEL_NOTES[datum.level].format(
            mean=np.mean(findings.values.systematic[ours] / scale)
        )
        counted = f" The standard errors count {datum.doubt:.2g} mGal of doubt about the level."
        yield (note + counted * bool(datum.doubt)).replace("mGal", unit)


def warnings(findings: Findings, original: Observations, values: Dataset) -> Iterator[Caution]:
    outcome, reason = verdict(findings)
    if outcome in ("failed", "fallback"):
        yield Caution(f"self-check-{outcome}", f"The model failed its self-check. {reason}")
    yield from _of_depth(findings, values)
    if findings.curved:
        yield Caution(
            "too-wide",
            "Points over 125 km apart make tiles too wide to be treated as flat, so the standard "
            "errors are too small. Data on this scale call for spherical harmonics.",
        )
    if original.size < _FEWEST_POINTS:
        yield Caution(
            "few-observations",
            f"{original.size} observations are too few to learn a spectrum from, so the standard "
            f"errors are only a rough guide.",
        )
    if (share := findings.values.outliers.mean()) > _MANY_OUTLIERS:
        yield Caution(
            "many-outliers",
            f"{share:.0%} of the observations were treated as outliers. Look at their map; if they "
            f"are real features, set outliers=false.",
        )
    if original.line.min() >= 0 and (count := np.unique(original.track()).size) < _FEWEST_LINES:
        yield Caution(
            "few-lines",
            f"With only {count} line{'s' * (count > 1)}, little is known of the field across them, "
            f"and it can pass for their errors. Add lines or ground stations.",
        )
    elif original.line.min() >= 0 and not original.on_ties.any():
        yield from _of_untied_lines(findings, original)


def _of_untied_lines(findings: Findings, original: Observations) -> Iterator[Caution]:
    ours = original.series == findings.leading
    removed, lineation = findings.values.systematic[ours], findings.signal.lineation
    if removed.std() > _POOR_SHARE * np.std(original.value[ours] - removed):
        reason = (
            "Much of the data's variation was removed as errors of the lines, and no tie line "
            "bears that out. Bodies that run along the lines would look the same"
        )
    elif lineation.depths.size and _span(original.take(ours), lineation.azimuth) < findings.spacing:
        reason = "The strike runs along the lines, and no tie line shows what lies between them"
    else:
        return
    yield Caution(
        "untied-lines",
        f"{reason}, so the standard errors may be too small. Add tie lines or ground stations.",
    )


def _span(data: Observations, azimuth: float) -> float:
    """How far a usual line goes in that direction."""
    along = np.array([np.cos(azimuth), np.sin(azimuth)]) @ flatten(data.ground, data.centre)
    return float(np.median([np.ptp(along[points]) for points in data.lines()]))


def _of_depth(findings: Findings, values: Dataset) -> Iterator[Caution]:
    wavelength = f"{2e-3 * np.pi / findings.finest:,.3g} km"
    # Among the sources the signal itself grows without limit, and would excuse any error.
    signals = np.minimum(findings.target_signal, _MOST_GROWTH * findings.data_signal)
    names = [NAMES[code] for code in findings.quantities]
    sigmas = np.array([np.nanmedian(values.channels[f"{name}_sigma"]) for name in names])
    rounding = 1e-9 * np.nanmax(np.abs(values.channels[names[0]]))
    if sigmas[0] > _POOR_SHARE * signals[0] > rounding:
        yield Caution(
            "target-too-deep",
            f"The target lies deeper or farther than the data support: the standard error, "
            f"{sigmas[0]:.3g} {values.unit(names[0])}, is comparable with the signal. Wavelengths "
            f"under {wavelength} are lost. Choose a higher target, or add closer data.",
        )
    elif findings.unseen_growth > _RISING:
        yield Caution(
            "target-among-sources",
            f"The target lies deeper than the data support: its spectrum still rises at "
            f"{wavelength}, the shortest wavelength that they show, so it may be among the "
            f"sources. The standard errors may be too small. Choose a higher target.",
        )
    # What is recovered is the signal less the error.
    if lost := [
        name for name, s, signal in zip(names, sigmas, signals, strict=True) if 2 * s**2 > signal**2
    ]:
        yield Caution(
            "error-exceeds-signal",
            f"At the target, the standard error of {', '.join(lost)} exceeds the signal that is "
            f"recovered. Choose a higher target for {'it' if len(lost) == 1 else 'these'}.",
        )


def _period_unit(findings: Findings) -> str:
    return "s" if findings.layout.timed else "m"
