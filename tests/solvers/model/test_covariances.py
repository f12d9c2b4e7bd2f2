from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import sparse, special, stats

from solvers import Dataset
from solvers.core.filters import LineFilter
from solvers.core.quantities import QUANTITIES, Conventions
from solvers.estimation.patches import Patch
from solvers.model.averaging import average_along_lines
from solvers.model.bands import NARROW_ORDER, ORDER, Bands
from solvers.model.functionals import NAMES, Functionals, Radial
from solvers.model.lineation import LAYER_ORDER, Lineation
from solvers.model.matrices import among, applied, between
from solvers.model.noise import Noise
from solvers.model.observations import observe
from solvers.model.poles import Poles
from solvers.model.signal import SCALES, Covariance, Signal
from solvers.model.sites import Sites
from solvers.model.sources import Sources
from solvers.model.spectrum import Spectrum, ladder, point_mass_layer
from solvers.model.table import Extent
from solvers.model.tiles import SurveyMap, within_reach
from solvers.synthetic.point_masses import PointMasses

FUNCTIONALS = Functionals(
    inclination=-35, declination=20, magnetisation_inclination=60, magnetisation_declination=-70
)
CONVENTIONS = Conventions(main_field=(-35, 20), magnetisation=(60, -70))
SOURCE = Sources(
    ground=np.zeros((1, 2)),
    height=np.array([-300.0]),
    depth=np.array([400.0]),
    deviation=np.array([0.5]),
)
KINDS = [
    ("gravity", "txx", "txy", "tyz", "tzz", "tuv", "height_anomaly", "deflection_east"),
    ("magnetic", "magnetic_pole", "magnetic_north", "magnetic_derivative"),
]


def sites(name, seed, count=4, span=3.0):
    points = np.random.default_rng(seed).uniform([0, 0, 0], [span, span, span / 6], (count, 3)).T
    return Sites(points=points, kind=np.full(count, NAMES.index(name)), functionals=FUNCTIONALS)


def by_plane_waves(power, k, names, first, second):
    """The covariance of two quantities by quadrature, straight from their derivatives."""
    azimuth = np.linspace(0, 2 * np.pi, 160, endpoint=False)[:, None]
    slopes = np.broadcast_arrays(1j * k * np.cos(azimuth), 1j * k * np.sin(azimuth), -k + 0j)
    responses = []
    for name, at in zip(names, (first, second), strict=True):
        terms = QUANTITIES[name].terms(CONVENTIONS)
        gain = sum(
            f * slopes[0] ** a * slopes[1] ** b * slopes[2] ** c for (a, b, c), f in terms.items()
        )
        responses.append(gain / k * np.exp(np.tensordot(at.points.T, slopes, 1)))
    weights = power(k, azimuth) / power(k, azimuth).sum()
    return np.einsum("iak,jak,ak->ij", responses[0], responses[1].conj(), weights).real


@pytest.mark.parametrize("kind", KINDS)
def test_a_band_between_any_two_quantities_is_the_sum_of_its_plane_waves(kind):
    k, band = np.linspace(0.55, 1.6, 70), Bands(np.ones(1), np.array([ORDER]), 0.0)

    def power(k, azimuth):
        return stats.gamma.pdf(k, ORDER + 1, scale=1 / (ORDER + 1)) + 0 * azimuth

    for names in combinations_with_replacement(kind, 2):
        first, second = sites(names[0], 0), sites(names[1], 1)
        exact = by_plane_waves(power, k, names, first, second)
        found = between([band], first, second)[0]
        np.testing.assert_allclose(
            found, exact, atol=1e-8 * np.abs(exact).max(), err_msg=str(names)
        )


@pytest.mark.parametrize("names", [("gravity", "gravity"), ("txy", "tyz"), ("gravity", "tuv")])
def test_a_layer_of_long_sources_is_the_sum_of_its_plane_waves(names):
    layer = Lineation(depths=np.array([4.0]), variances=np.ones(1), azimuth=0.6, elongation=3.0)

    def power(k, azimuth):
        return (
            k**LAYER_ORDER
            * np.exp(-4 * k)
            * np.cosh(12 * k * np.cos(azimuth - 0.6))
            / np.exp(12 * k)
        )

    first, second = sites(names[0], 0), sites(names[1], 1)
    exact = by_plane_waves(power, np.linspace(0.01, 9, 450), names, first, second)
    found = between([layer.kernel(np.zeros(1, dtype=int), 1)], first, second)[0]
    np.testing.assert_allclose(found, exact, atol=1e-5 * np.abs(exact).max())


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize(
    "kernel",
    [
        Bands(np.array([0.5, 1.0]), np.full(2, ORDER), 0.0),
        Poles(np.array([3.0, 5.0])),
        Lineation(depths=np.array([4.0, 8]), variances=np.ones(2), azimuth=0.6).kernel([0, 1], 2),
    ],
)
def test_components_at_one_place_have_the_covariances_that_each_pair_has_alone(kernel, filtered):
    names, random = ("gravity", "txx", "txy", "txz", "tyz", "tzz", "tuv"), np.random.default_rng(4)
    nodes, weights = sites("tzz", 2, count=9).points, random.random((5, 9)) * np.eye(5, 9, 1)
    weights = weights + np.eye(5, 9) + 0.5 * np.eye(5, 9, 4) if filtered else np.eye(9)
    order = random.permutation(len(names) * len(weights))[3:]

    def at(names, order=slice(None)):
        support = sparse.block_diag([weights] * len(names), "csr")[order]
        support.eliminate_zeros()
        kind = np.repeat([NAMES.index(name) for name in names], 9)
        points = np.tile(nodes, len(names))
        if filtered:
            return Sites(points=points, kind=kind, functionals=FUNCTIONALS, support=support)
        return Sites(points=points[:, order], kind=kind[order], functionals=FUNCTIONALS)

    each = [kernel]
    alone = np.concatenate(
        [np.concatenate([between(each, at([a]), at([b])) for b in names], 2) for a in names], 1
    )
    mixed, lower = at(names, order), np.tril_indices(order.size)
    assert sum(group.places.size for group in mixed.groups) <= 2 * len(weights)
    expected, close = alone[:, order][..., order], {"atol": 1e-12 * np.abs(alone).max()}
    np.testing.assert_allclose(among(each, mixed)[:, *lower], expected[:, *lower], **close)
    vector = random.normal(size=order.size)
    np.testing.assert_allclose(applied(each, mixed, mixed, vector), expected[0] @ vector, **close)
    np.testing.assert_allclose(between(each, at(names), mixed), alone[..., order], **close)


def test_a_compact_source_has_the_gravity_and_the_tensor_of_a_point_mass():
    place = {"ground": np.array([[120.0, 260.0]]), "height": np.array([-300.0])}
    source = Sources(**place, depth=np.array([300.0]), deviation=np.ones(1))
    mass = PointMasses(
        east=place["ground"][:, 0],
        north=place["ground"][:, 1],
        height=place["height"],
        mass=np.ones(1),
    )
    ratios = []
    for name in ("gravity", "txx", "txz", "txy", "tzz"):
        at = sites(name, 0, span=600.0)
        east, north, height = at.points
        points = Dataset(east=east, north=north, height=height, geographic=False)
        exact = mass.observe(points, (name,)).channels[name]
        ratios.append(source.design(at, np.zeros(2), parts=1)[:, 0] / exact)
    np.testing.assert_allclose(ratios, ratios[0][0], rtol=1e-9)


@pytest.mark.parametrize("name", ["gravity", "magnetic"])
def test_the_power_of_a_source_is_the_mean_square_of_its_anomaly(name):
    functionals, axis = Functionals(reference=NAMES.index(name)), np.arange(-2e4, 2e4, 100.0)
    points = np.reshape(np.meshgrid(axis, axis, 100.0), (3, -1))
    at = Sites(
        points=points, kind=np.full(axis.size**2, NAMES.index(name)), functionals=functionals
    )
    faint = point_mass_layer(ladder(1e-5, 0.05), 1e-12, 100.0, 100.0)
    found = SOURCE.added_to(faint, functionals, 4e4**2).variances.sum()
    assert found == pytest.approx(np.mean(SOURCE.design(at, np.zeros(2), parts=1) ** 2), rel=0.01)


def test_the_short_waves_of_a_source_are_those_of_a_filter_on_its_grid():
    axis = 100.0 * np.arange(-200, 200)
    points = np.reshape(np.meshgrid(axis, axis, 0.0), (3, -1))
    at = Sites(points=points, kind=np.full(400**2, NAMES.index("gravity")), functionals=FUNCTIONALS)
    k = np.hypot(*np.meshgrid(*[2 * np.pi * np.fft.fftfreq(400, 100.0)] * 2))
    whole = np.fft.fft2(SOURCE.design(at, np.zeros(2))[:, 0].reshape(400, 400))
    expected = np.fft.ifft2(whole * (1 - np.exp(-500 * k)) ** 3).real.ravel()
    np.testing.assert_allclose(SOURCE.short_waves(at, np.zeros(2), 500)[:, 0], expected, atol=1e-3)


@pytest.mark.parametrize("order", [ORDER, NARROW_ORDER])
def test_a_band_is_the_hankel_transform_of_its_spectrum(order):
    k, distance, rise = np.linspace(0.4, 1.8, 2001), np.linspace(0, 450, 90), np.linspace(-3, 5, 90)
    power = stats.gamma.pdf(k, order + 1, scale=1 / (order + 1))
    integral = np.trapezoid(
        power * special.j0(np.outer(distance, k)) * np.exp(-np.outer(rise, k)), k
    )
    found = Bands(np.ones(1), np.array([order]), 0.0).radial(Radial(0, 0), distance**2, rise)
    np.testing.assert_allclose(found[0], integral, atol=1e-10)


def test_the_bands_add_up_to_a_layer_of_point_masses():
    spectrum = point_mass_layer(ladder(1e-7, 1e-2), variance=100.0, depth=5000.0, level=300.0)
    distance, height_sum = np.linspace(0, 20e3, 30), np.linspace(0, 3000, 30)
    z = 5000 + height_sum
    exact = 100 * 5000**2 * z / np.hypot(z, distance) ** 3
    found = spectrum.variances @ spectrum.bands().radial(Radial(0, 0), distance**2, height_sum)
    np.testing.assert_allclose(found, exact, atol=0.01)


@pytest.mark.parametrize(("name", "cut_off", "error"), [("gravity", 1, 1e-9), ("txy", 5e-3, 1e-6)])
def test_the_table_matches_the_closed_form_for_any_spectrum(name, cut_off, error):
    k = ladder(1e-4, 1e-2)
    variances = np.random.default_rng(0).dirichlet(np.full(k.size, 0.3))
    spectrum = Spectrum(wavenumbers=k, variances=variances, level=0.0).split_near(cut_off)
    points = sites(name, 2, count=150, span=6e3)
    exact = np.tensordot(spectrum.variances, between([spectrum.bands()], points, points), 1)
    table = Covariance(Signal(spectrum=spectrum), Extent(1e4, 0, 2e3)).kernels(np.ones(SCALES))
    found = between(table, points, points)[0]
    np.testing.assert_allclose(found, exact, atol=error * exact.max())
    np.testing.assert_array_equal(among(table, points)[0], np.tril(found))


@pytest.mark.parametrize("name", ["gravity", "txy", "deflection_east"])
def test_a_table_in_single_precision_errs_by_little_more_than_its_rounding(name):
    k = ladder(1e-4, 1e-2)
    signal = Signal(spectrum=Spectrum(wavenumbers=k, variances=1e-4 / k, level=0.0), finest=3e-3)
    points, factors = sites(name, 2, count=150, span=6e3), np.array([3.0, 0.2, 1.0])
    variances = signal.variances * signal.local(factors)
    exact = np.tensordot(variances, between([signal.spectrum.bands()], points, points), 1)
    kernels = Covariance(signal, Extent(1e4, 0, 2e3)).kernels(factors, single=True)
    assert 1e-9 < np.abs(between(kernels, points, points)[0] - exact).max() / exact.max() < 1e-6


def test_local_factors_can_stand_for_deeper_sources():
    k, deeper = ladder(1e-4, 1e-2), 150.0
    signal = Signal(spectrum=Spectrum(wavenumbers=k, variances=1e-4 / k, level=0.0), finest=3e-3)
    local = signal.local(np.exp(-2 * deeper * signal.finest * np.array([1.5, 0.75, 0.15])))
    within = (k > 0.15 * signal.finest) & (k < 1.5 * signal.finest)
    np.testing.assert_allclose(local[within], np.exp(-2 * deeper * k[within]))


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_local_table_holds_for_each_further_set_of_points_and_splits_by_range(seed, single):
    random, k = np.random.default_rng(seed), ladder(1e-4, 1e-2)
    signal = Signal(spectrum=Spectrum(wavenumbers=k, variances=1e-4 / k, level=0.0), finest=3e-3)
    factors, covariance = random.lognormal(0, 3, SCALES), Covariance(signal, Extent(3e4, 0, 4e3))
    whole, ranges = (covariance.kernels(factors, single=single, by_range=b) for b in (False, True))
    for span in random.permutation([1, 30, 1e3, 2e4]):
        low, high = np.sort(random.uniform(0, 2e3, 2))
        points = random.uniform([0, 0, low], [span, span, high], (40, 3))
        at = Sites.about(np.zeros(2), points[:, :2], points[:, 2], 0, Functionals())
        bands = between([signal.spectrum.bands()], at, at)
        variances = signal.variances * signal.local(factors)
        error = (1e-5 if single else 1e-9) * variances.sum()
        np.testing.assert_allclose(between(whole, at, at)[0], bands.T @ variances, atol=error)
        by_range = np.tensordot(signal.shares.T * variances, bands, 1)
        np.testing.assert_allclose(between(ranges, at, at), by_range, atol=error)


@pytest.mark.parametrize("shape", ["gaussian", "cosine", "butterworth", "boxcar"])
def test_a_support_filters_a_wave_as_its_filter_does(shape):
    time, line_filter = np.arange(900.0), LineFilter(shape, 60.0)
    flown = Dataset(
        east=50 * time, north=0 * time, height=0.0, geographic=False, line=0 * time, time=time
    )
    for period in (600, 150, 70):
        wave = line_filter.gain(np.array(1 / period)) * np.cos(2 * np.pi * time / period)
        data = observe(flown.with_channels({"gravity": wave}), ["gravity"], Functionals())[0]
        means = average_along_lines(data, np.array([20.0]), [line_filter], robust=False)[0].means
        support = means.sites(np.zeros(2))
        found = support.summed(np.cos(2 * np.pi * support.points[0] / (50 * period)))
        np.testing.assert_allclose(found, means.value, atol=0.04)


def test_the_density_integrates_to_the_variance_at_any_height():
    k = ladder(1e-4, 1e-3)
    spectrum = Spectrum(wavenumbers=k, variances=1e-3 / k, level=900.0).split_near(5e-4)
    fine = np.linspace(2e-5, 2e-3, 4000)
    for height in (0.0, 2000.0):
        integral = np.trapezoid(
            np.exp(spectrum.log_density(fine, height)) * fine / (2 * np.pi), fine
        )
        assert integral == pytest.approx(spectrum.at(height).sum(), rel=1e-6)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_a_table_keeps_to_its_tolerance(tolerance):
    k = ladder(1e-4, 1e-2)
    spectrum = Spectrum(wavenumbers=k, variances=1e-4 / k, level=0.0)
    points = sites("gravity", 2, count=150, span=6e3)
    exact = np.tensordot(spectrum.variances, between([spectrum.bands()], points, points), 1)
    covariance = Covariance(Signal(spectrum=spectrum), Extent(1e4, 0, 2e3, tolerance))
    found = between(covariance.kernels(np.ones(SCALES)), points, points)[0]
    np.testing.assert_allclose(found, exact, atol=tolerance * spectrum.variances.sum())


def test_the_overlap_of_bands_is_what_the_best_filter_of_their_sum_leaves():
    k, gain = ladder(1e-4, 1e-3), np.zeros(14)
    gain[:7], fine = 1, np.linspace(5e-5, 1.5e-3, 20_000)[:, None]
    spectrum = Spectrum(wavenumbers=k, variances=1e-4 / k, level=0.0)
    each = spectrum.variances * stats.gamma.pdf(fine, ORDER + 1, scale=k / (ORDER + 1))
    wanted, whole = each @ gain, each.sum(axis=1) + 1e-300
    by_wiener = np.trapezoid(wanted - wanted**2 / whole, fine[:, 0])
    assert spectrum.overlap(gain, 0.0, np.ones(14)) == pytest.approx(by_wiener, rel=1e-3)
    assert spectrum.overlap(np.ones(14), 0.0, np.ones(14)) < 1e-20


def test_a_patch_whose_bands_were_split_is_like_a_new_one():
    east, north, height, gravity = np.random.default_rng(1).uniform(0, 2e3, (4, 50))
    points = Dataset(east=east, north=north, height=height / 9, geographic=False)
    data = observe(points.with_channels({"gravity": gravity / 1e3}), ["gravity"], Functionals())[0]
    noise = Noise.expected_in(data, np.ones(1), relief=False, waves=False)
    unit = Spectrum(wavenumbers=(k := ladder(1e-3, 1e-2)), variances=k**0, level=0)
    split = unit.split_near(4e-3)
    variances = np.random.default_rng(2).uniform(0.5, 2, split.wavenumbers.size + 1)
    found = Patch(data, unit, noise).with_narrow_bands(split).evaluate(variances)
    for name, expected in vars(Patch(data, split, noise).evaluate(variances)).items():
        np.testing.assert_allclose(getattr(found, name), expected, atol=1e-10)


def test_a_patch_gives_the_likelihood_and_its_gradient():
    random = np.random.default_rng(0)
    east, north, height, gravity = random.uniform(0, [[5e3], [5e3], [300], [9]], (4, 60))
    dataset = Dataset(
        east=east,
        north=north,
        height=height,
        geographic=False,
        channels={"gravity": gravity},
        line=np.arange(60) // 15 - 1,
        survey=np.arange(60) // 30,
    )
    data, k = observe(dataset, ["gravity"], Functionals())[0], ladder(1e-3, 4e-3)
    noise = Noise.expected_in(data, np.ones(2), relief=True, waves=True)
    patch, variances = (
        Patch(data, Spectrum(wavenumbers=k, variances=k, level=0, mean=1, tilt=1e-6), noise),
        random.uniform(0.5, 2, k.size + noise.kind.size),
    )
    found, lower = patch.evaluate(variances), np.tril(patch.covariance(variances))
    density = stats.multivariate_normal.logpdf(data.value, cov=lower + np.tril(lower, -1).T)
    assert found.misfit == pytest.approx(-density - 30 * np.log(2 * np.pi))
    nudged = [
        patch.evaluate(variances * np.exp(step)).misfit for step in 1e-6 * np.eye(variances.size)
    ]
    slopes = (np.array(nudged) - found.misfit) / 1e-6
    np.testing.assert_allclose((found.expected - found.found) / 2, slopes, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_tiles_share_out_the_points_and_their_weights_leave_no_gap(seed):
    random = np.random.default_rng(seed)
    survey_map = SurveyMap(np.round(random.standard_cauchy((2000, 2)), 1))
    tiles = survey_map.tiles(100)
    assert sorted(np.concatenate([tile.members for tile in tiles])) == list(range(2000))
    assert max(tile.members.size for tile in tiles) == 100
    places = random.uniform(survey_map.low, survey_map.high, (500, 2))
    assert sum(tile.weights(places) for tile in tiles).min() >= 0.25


@pytest.mark.parametrize("seed", range(6))
def test_tiles_hold_their_points_and_reach_every_place_that_they_weigh(seed):
    random = np.random.default_rng(seed)
    ground = np.round(random.normal(size=(random.integers(1, 900), 2)) * [seed % 3, 4])
    survey_map, size = SurveyMap(ground), random.integers(1, 60)
    tiles = survey_map.tiles(size)
    counts = [tile.members.size for tile in tiles]
    assert (sum(counts), len(tiles)) == (len(ground), -(-len(ground) // size))
    assert max(counts) - min(counts) <= 1
    places = random.uniform(survey_map.low, survey_map.high, (300, 2))
    for tile, (near, weights) in zip(tiles, within_reach(tiles, places.T.copy()), strict=True):
        own = survey_map.places[tile.members]
        assert ((own >= tile.low) & (own <= tile.high)).all()
        np.testing.assert_array_equal(np.bincount(near, weights, 300), tile.weights(places))
