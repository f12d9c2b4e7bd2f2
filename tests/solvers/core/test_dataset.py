import copy
import pickle

import numpy as np
import pytest

import solvers


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_dataset_and_its_result_can_go_to_another_process(copied):
    survey = solvers.load_example("mountain-grid")[0].replace(notes=("kept",), cell_means=True)
    result = solvers.solve(survey, method="jacobi", to_height=0)
    for before, after in ((survey, copied(survey)), (result.values, copied(result).values)):
        assert repr(after) == repr(before)
        assert (after.notes, after.cell_means) == (before.notes, before.cell_means)
        np.testing.assert_array_equal(after.channels["gravity"], before.channels["gravity"])
        assert not after.channels["gravity"].flags.writeable
