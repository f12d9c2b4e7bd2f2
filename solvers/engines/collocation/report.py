"""The result's figures and layers."""

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.filters import FILTER_SHAPES
from solvers.core.result import Diagnostic, Layer, Result
from solvers.engines.collocation import remarks
from solvers.engines.collocation.charts import charts, series_names
from solvers.engines.collocation.findings import Findings
from solvers.model.averaging import spread_along_lines
from solvers.model.diagonal import TiedDiagonal
from solvers.model.functionals import NAMES
from solvers.model.noise import WAVES, Kind
from solvers.model.observations import Observations, observe

_TIED = "The diagonal was made to sum to zero, so txx and tyy count as one measurement, tuv."


def report(dataset: Dataset, values: Dataset, fitted: Array, findings: Findings) -> Result:
    """`fitted` is the signal at the means along the lines."""
    found, main = findings.values, NAMES[findings.quantities[0]]
    untied = (diagonal := TiedDiagonal.of(dataset)).untied(dataset)
    original, rows = observe(untied, untied.field_channels, findings.layout.functionals)
    fitted = spread_along_lines(fitted, found.groups, found.mean_along, original)
    residual = original.value - found.trend - found.systematic - fitted
    leading = (original.series == findings.leading) & ~found.outliers
    unit = untied.unit(NAMES[findings.layout.quantity[findings.leading]])
    outcome, reason = remarks.verdict(findings)
    diagnostics = {
        "self_check": Diagnostic("Self-check", outcome),
        "self_check_detail": Diagnostic("What the self-check found", reason),
        "self_check_ratio": Diagnostic(
            "Misfit of data left out, over that claimed", findings.check.ratio
        ),
        "shortest_wavelength": Diagnostic(
            "Shortest wavelength recovered", 2 * np.pi / findings.finest, "m"
        ),
        "median_sigma": Diagnostic(
            "Median standard error",
            float(np.nanmedian(values.channels[f"{main}_sigma"])),
            values.unit(main),
        ),
        "residual_rms": Diagnostic(
            "RMS residual, without outliers", float(np.sqrt(np.mean(residual[leading] ** 2))), unit
        ),
        "outliers": Diagnostic("Outliers", int(found.outliers.sum())),
        **_series_figures(findings, untied),
    }
    if diagonal.rows.any():
        diagnostics |= _tied_noise(diagnostics)
    if findings.signal.lineation.depths.size:
        diagnostics["strike"] = Diagnostic(
            "Strike, clockwise from grid north", findings.signal.lineation.strike, "°"
        )
        diagnostics["lineated_share"] = Diagnostic(
            "Share of the signal along it", findings.lineated
        )
    held, level = findings.series.held, findings.datum.level
    return Result(
        values=values,
        parameters={
            **({"noise": float(held[0])} if held.size == 1 and np.isfinite(held[0]) else {}),
            "on_ground": "yes" if findings.on_ground else "no",
            "level": level if level in ("field", "lines") else "auto",
        },
        iterations=findings.gains.size,
        history={"Gain in log-likelihood still expected": findings.gains},
        diagnostics=diagnostics,
        layers=_layers(dataset, diagonal, original, rows, residual, findings),
        charts=charts(findings),
        notes=(*remarks.notes(findings, original), *[_TIED] * bool(diagonal.rows.any())),
        warnings=tuple(remarks.warnings(findings, original, values)),
    )


def _tied_noise(figures: dict[str, Diagnostic]) -> dict[str, Diagnostic]:
    """That of txx and tyy, from that of tuv and tzz."""
    found = {}
    for key in (key for key in figures if key.startswith("noise") and key.endswith("_tuv")):
        if (tzz := figures.get(key.replace("tuv", "tzz"))) is None:
            continue
        for name in ("txx", "tyy"):
            tuv = figures[key]
            size = float(np.hypot(float(tuv.value), float(tzz.value) / 2))
            found[key.replace("tuv", name)] = Diagnostic(
                tuv.label.replace("tuv", name), size, tuv.unit
            )
    return found | figures


def _layers(
    dataset: Dataset,
    diagonal: TiedDiagonal,
    original: Observations,
    rows: Array,
    residual: Array,
    findings: Findings,
) -> dict[str, Layer]:
    def laid_out(values: Array, *, deviations: bool = False) -> Dataset:
        channels = {}
        for code in np.unique(original.quantity):
            ours, whole = original.quantity == code, np.full(dataset.size, np.nan)
            whole[rows[ours]] = values[ours] / original.layout.functionals.radial_scale(
                code, original.height[ours]
            )
            channels[NAMES[code]] = whole
        return dataset.with_channels(diagonal.tied(channels, dataset, deviations=deviations))

    found = findings.values
    layers = {
        "residual": Layer(
            title="Residual",
            data=laid_out(residual),
            diverging=True,
            caption="The observations less the fitted field and any systematic error.",
        )
    }
    if found.outliers.any():
        layers["outliers"] = Layer(
            title="Outliers",
            data=laid_out(np.where(found.outliers, residual, np.nan)).select(
                np.unique(rows[found.outliers])
            ),
            diverging=True,
            caption="The residuals of the values that were given almost no weight.",
        )
    if (findings.noise.kind < Kind.WHITE).any():
        layers["systematic"] = Layer(
            title="Systematic error",
            data=laid_out(found.systematic),
            diverging=True,
            caption="The surveys' offsets, and the lines' biases, drifts and slow waves.",
        )
        layers["corrected"] = Layer(
            title="Corrected data",
            data=laid_out(original.value - found.systematic),
            caption="The observations less the systematic error.",
        )
    if (found.mean_local_variance != 1).any():
        logs = np.full(dataset.size, np.nan)
        logs[rows] = np.log10(found.mean_local_variance[found.groups])
        layers["local_variance"] = Layer(
            title="Local signal variance",
            data=dataset.with_channels({"log10_variance": logs - np.nanmedian(logs)}),
            diverging=True,
            caption="Of the shortest waves that are recovered, as powers of ten from its median.",
        )
    if np.ptp(found.mean_noise_factor) > 1e-6:
        deviation = findings.series.noise[original.series] * np.sqrt(
            found.mean_noise_factor[found.groups]
        )
        layers["noise"] = Layer(
            title="Noise",
            data=laid_out(deviation, deviations=True),
            caption="Its standard deviation, which differs between lines or between places.",
        )
    return layers


def _series_figures(findings: Findings, dataset: Dataset) -> dict[str, Diagnostic]:
    """Where series are several, a key ends with its survey's number, its quantity, or both."""
    figures, layout, each = {}, findings.layout, findings.series
    along = "s" if layout.timed else "m"
    for series in layout.series:
        ours, unit = (
            findings.noise.take(findings.noise.series == series),
            dataset.unit(NAMES[layout.quantity[series]]),
        )
        filtered = each.filter_shape[series] >= 0
        found = {
            "noise": Diagnostic(
                "Filtered noise" if filtered else "White noise", float(each.noise[series]), unit
            )
        }
        if filtered:
            found["filter"] = Diagnostic("Filter", FILTER_SHAPES[each.filter_shape[series]])
            found["filter_period"] = Diagnostic(
                "Period of the filter", float(each.filter_period[series]), along
            )
        if (ours.kind == Kind.OFFSET).any():
            found["offset"] = Diagnostic("Offset", float(each.offsets[series]), unit)
        for key, label, kinds in (
            ("line_bias", "Bias of a line", [Kind.BIAS]),
            ("line_drift", "Drift over half a line", [Kind.DRIFT]),
            ("line_noise", "Correlated noise along a line", WAVES),
        ):
            # What was dropped from the model keeps a trace.
            if (variances := ours.variance[ours.are(kinds)]).sum() > 1e-9 * ours.white[0]:
                found[key] = Diagnostic(label, float(np.sqrt(variances.sum())), unit)
        if (peaks := ours.take(ours.kind == Kind.OSCILLATION)).kind.size:
            period = float(1 / peaks.frequency[np.argmax(peaks.variance)])
            found["oscillation_period"] = Diagnostic("Period of the oscillation", period, along)
        names = series_names(findings, series)
        for key, item in found.items():
            label = ", ".join([item.label, *names])
            figures["_".join([key, *names]).replace("survey ", "")] = Diagnostic(
                label, item.value, item.unit
            )
        if filtered:
            figures.setdefault("filter_period", found["filter_period"])
    return figures
