"""The figures that the geoids of real surveys have reached, with no tuning."""

import numpy as np

from benchmarks.validation.geoid import auvergne, centimetres, deflection_errors, new_mexico
from tests.reference_data import reference_file


def test_the_default_fits_new_mexico_as_well_as_gravsoft_does():
    reference_file("field/new-mexico/nmfa")
    area = new_mexico()
    values = area.solve().values
    assert centimetres(values, area)[0] <= 5.0
    assert max(deflection_errors(values, area)) < 0.9


def test_the_default_fits_auvergne_although_its_residual_has_a_mean():
    reference_file("field/auvergne-gnss.csv")
    area = auvergne()
    one, four, _ = centimetres(values := area.solve(terrain=False).values, area)
    assert one <= 3.3
    assert four <= 2.65
    # Of that misfit, about the share that four parameters take out is the geoid's own.
    sigma = 100 * np.median(values.channels["height_anomaly_sigma"])
    assert 0.5 * np.sqrt(one**2 - four**2) < sigma < one


def test_stokess_integral_with_molodenskys_kernel_fits_auvergne():
    reference_file("field/auvergne-gnss.csv")
    area = auvergne()
    values = area.solve("gmres", terrain=False, modification="molodensky").values
    assert centimetres(values, area)[0] < 3.3
