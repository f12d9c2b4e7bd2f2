"""The operators of the whole-survey solution, against closed forms and dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from solvers import Dataset, LineFilter
from solvers.engines.collocation.prediction import Task
from solvers.engines.collocation.system import Covariances
from solvers.engines.collocation.tiling import extent_of
from solvers.engines.collocation.whole_survey import Whole, predict_whole
from solvers.engines.fourier.equations import Equations, Unsuited
from solvers.engines.fourier.line_noise import LineNoise
from solvers.engines.fourier.noise_power import noise_power
from solvers.engines.fourier.splines import DERIVATIVES, TAPS, Splines
from solvers.estimation.fit import Model
from solvers.linalg.cholesky import mirrored
from solvers.linalg.triangles import contract
from solvers.model.averaging import average_along_lines
from solvers.model.functionals import NAMES, Functionals
from solvers.model.line_errors import line_error_design, usual_rank
from solvers.model.matrices import among, between, variances
from solvers.model.noise import ON_LINES, Kind, Noise
from solvers.model.observations import observe
from solvers.model.signal import Signal
from solvers.model.sites import Sites
from solvers.model.spectrum import Spectrum, ladder
from solvers.model.tiles import SurveyMap

COMPONENTS, PREDICTED = ["txy", "txz", "tzz"], ["gravity", "txx", "tzz"]


def flown(*, geographic=False, filtered=True, seed=0):
    """Twelve traverses and two ties over 2.4 km, with three components; and a model for them."""
    random = np.random.default_rng(seed)
    line, step = np.indices((14, 48)).reshape(2, -1)
    along, across = 50.0 * step, np.r_[np.arange(12) * 210.0, 500, 1700][line]
    east, north = np.where(line < 12, [across, along], [along, across])
    if geographic:
        # So near the pole, north turns by four degrees across the survey.
        north = 89.7 + north / 111e3
        east = east / 111e3 / np.cos(np.radians(north))
    survey = Dataset(
        east=east,
        north=north,
        height=100 + 25 * np.sin(line + step / 9),
        geographic=geographic,
        line=line,
        time=1.0 * step,
        channels={name: random.normal(size=line.size) for name in COMPONENTS},
    )
    data = observe(survey, COMPONENTS, Functionals(spherical=geographic))[0]
    filters = [LineFilter("gaussian", 8) if filtered else LineFilter("none")] * 3
    data = average_along_lines(data, np.full(3, 2.01), filters, robust=False)[0].means
    data = replace(data, relative_variance=random.uniform(0.7, 1.4, data.size))
    noise = Noise.expected_in(data, np.ones(3), relief=False, waves=True)
    usual = np.where(noise.kind == Kind.WHITE, 40, 2) * random.uniform(0.5, 2, noise.kind.size)
    k = ladder(2 * np.pi / 30e3, 2 * np.pi / 100)
    spectrum = Spectrum(
        wavenumbers=k, variances=2e-7 / k**2 * np.exp(-(k * 150) - 1e-3 / k), level=100.0
    )
    return data, Model(signal=Signal(spectrum=spectrum), noise=replace(noise, variance=usual))


def of_signal(model, first, second=None):
    spectrum = model.signal.spectrum
    kernels = [spectrum.bands()]
    parts = among(kernels, first) if second is None else between(kernels, first, second)
    matrix = np.tensordot(spectrum.variances, parts, 1)
    return mirrored(matrix) if second is None else matrix


def of_noise(data, noise):
    return mirrored(noise.add_to(np.zeros((data.size, data.size)), data))


@pytest.mark.parametrize("seed", range(3))
def test_splines_give_the_derivatives_of_a_harmonic_wave(seed):
    random = np.random.default_rng(seed)
    step, half, wave = 50.0, 20.0, random.uniform(-0.02, 0.02, 2)
    k, places = np.hypot(*wave), random.uniform([4, 4, -1], [25, 35, 1], (200, 3)).T
    series = np.polynomial.chebyshev.chebinterpolate(lambda z: np.exp(-k * half * z), 5)
    nodes = np.cos(np.tensordot(wave * step, np.indices((30, 40)), 1))
    grids = series[:, None, None] * nodes / np.sinc(wave * step / 2 / np.pi).prod() ** TAPS
    found = Splines(places, grids.shape, step, half).forward(grids.astype(np.float32))
    field = np.exp(1j * step * wave @ places[:2] - k * half * places[2])
    factors = np.append(1j * wave, -k)
    for column, terms in zip(found.T, DERIVATIVES, strict=True):
        response = sum(size * np.prod(factors**orders) for orders, size in terms.items())
        order = sum(next(iter(terms)))
        np.testing.assert_allclose(column, (response * field).real, atol=1e-3 * k**order)


@pytest.mark.parametrize("seed", range(3))
def test_the_transpose_is_true_under_local_factors(seed):
    data, model = flown(geographic=seed == 1, filtered=seed != 2, seed=seed)
    random = np.random.default_rng(seed)
    factors = np.exp(random.normal(size=(data.size, 3))).astype(np.float32)
    model = replace(model, signal=replace(model.signal, finest=0.01))
    equations = Equations(replace(data, local_variance=factors), model)
    unknowns, weights = equations.draw(seed)[0], random.normal(size=data.size)
    values = equations._values(unknowns)
    difference = values @ weights - equations._adjoint(weights) @ unknowns
    assert abs(difference) < 1e-3 * np.linalg.norm(values)


@pytest.mark.parametrize("geographic", [False, True])
def test_the_grids_hold_the_covariance_of_the_bands(geographic):
    data, model = flown(geographic=geographic)
    equations = Equations(
        data, replace(model, noise=model.noise.take(model.noise.kind != Kind.OFFSET))
    )
    dense = of_signal(model, data.sites(data.centre))
    for row in (0, 130, data.size // 2, data.size - 1):
        column = equations._values(equations._adjoint(np.eye(1, data.size, row)[0]))
        size = np.sqrt(dense[row, row] * dense.diagonal())
        assert np.abs((column - dense[row]) / size).max() < 0.03


@pytest.mark.parametrize("filtered", [False, True])
def test_the_noise_is_inverted_and_drawn_as_its_dense_matrix_says(filtered):
    data, model = flown(filtered=filtered)
    data = replace(data, outlier_variance=1e4 * (np.arange(data.size) % 97 == 0))
    noise = model.noise.take(model.noise.kind != Kind.OFFSET)
    (banded := LineNoise(data, noise)).expect(data, noise)
    dense = of_noise(data, noise)
    # The lines' errors are followed only as far as the rest would not hide them.
    wanted = np.linalg.solve(dense, data.value)
    assert np.linalg.norm(banded.solve(data.value) - wanted) < 0.03 * np.linalg.norm(wanted)
    quick = of_noise(data, noise.take(noise.are([Kind.WHITE, Kind.RISING, Kind.FLOOR])))
    np.testing.assert_allclose(banded.precisions(), np.linalg.inv(quick).diagonal(), rtol=1e-8)
    draws = np.array([banded.draw(np.random.default_rng(seed)) for seed in range(40)])
    assert np.mean(draws.T * np.linalg.solve(dense, draws.T)) == pytest.approx(1, abs=0.03)
    means = sparse.csr_array(
        (np.full(data.size, 1 / 24), (np.arange(data.size) // 24, range(data.size)))
    )
    clean = replace(data, outlier_variance=np.zeros(data.size))
    banded.reweigh(clean)
    exact = means @ of_noise(clean, noise) @ means.T
    np.testing.assert_allclose(banded.covariance_of_means(means), exact, rtol=0.15, atol=0.02)


def test_each_components_power_is_its_quadratic_form():
    data, model = flown()
    noise, weights = model.noise, data.value + 0.3
    found = noise_power(Equations(data, model), weights)[0]
    products = contract(noise.triangles(data), np.eye(data.size), weights)[1]
    np.testing.assert_allclose(found, noise.variance * (products @ weights), rtol=1e-6)


@pytest.mark.parametrize("heights", [(30, 30), (60, 150), (200, 900)])
def test_values_and_errors_are_those_of_dense_collocation(heights):
    data, model = flown()
    sites, random = data.sites(data.centre), np.random.default_rng(1)
    covariance = of_signal(model, sites) + of_noise(data, model.noise)
    data = replace(data, value=np.linalg.cholesky(covariance) @ random.normal(size=data.size))
    ground, height = random.uniform(0, 2300, (400, 2)), random.uniform(*heights, 400)
    spectrum, codes = model.signal.spectrum, np.array([NAMES.index(n) for n in PREDICTED])
    known = Covariances(
        signal=model.signal,
        noise=model.noise.take(model.noise.kind >= Kind.WHITE),
        extent=extent_of(data, SurveyMap(data.ground), model),
        gain=np.ones(spectrum.wavenumbers.size),
        levels=np.linspace(*heights, 33),
        omitted=np.zeros((33, spectrum.wavenumbers.size)),
    )
    solution = (equations := Equations(data, model)).solve(data.value, 0.1)
    found = predict_whole(
        Task(
            covariances=known,
            quantities=codes,
            on_ground=False,
            averaged=False,
            uneven=False,
            spacing=150,
        ),
        Whole(
            data=replace(data, value=data.value - equations.systematic(solution)),
            model=model,
            unknowns=solution.unknowns,
            target_ground=ground,
            target_height=height,
            relative=np.zeros(codes.size, dtype=bool),
        ),
        lambda _: None,
    )
    for code, value, variance in zip(codes, found["value"], found["variance"], strict=True):
        targets = Sites.about(data.centre, ground, height, code, data.layout.functionals)
        gains = np.linalg.solve(covariance, (cross := of_signal(model, targets, sites)).T).T
        prior = spectrum.variances @ variances([spectrum.bands()], targets)
        sigma = np.sqrt(prior - np.vecdot(gains, cross))
        difference = value - gains @ data.value
        ratio = np.log(np.sqrt(variance) / sigma)
        assert np.sqrt(np.mean((difference / sigma) ** 2)) < 0.25
        assert abs(ratio.mean()) < 0.06 and ratio.std() < 0.1


def test_data_too_precise_to_iterate_on_are_left_to_the_tiles():
    data, model = flown(filtered=False)
    precise = replace(model, noise=replace(model.noise, variance=1e-6 * model.noise.variance))
    with pytest.raises(Unsuited):
        Equations(data, precise, frugal=True).solve(data.value, 1.0)


def test_quick_waves_on_the_lines_are_counted_before_their_columns_are_made(monkeypatch):
    data, model = flown(filtered=False)
    slow = model.noise.take(model.noise.are(ON_LINES))
    made = line_error_design(data, slow, model.noise)[0].nnz / data.size
    assert usual_rank(data, model.noise) == pytest.approx(made, rel=0.3)
    Equations(data, model, frugal=True)
    monkeypatch.setattr("solvers.engines.fourier.equations._MOST_ENTRIES", data.size * made / 2)
    with pytest.raises(Unsuited):
        Equations(data, model, frugal=True)
