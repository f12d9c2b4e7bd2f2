import hashlib
import io
import zlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis.extra import numpy as arrays

from solvers import Chart, Dataset, Diagnostic, Layer, Result, Series
from tests.webapp.factories import small_grid, stored_dataset
from webapp.storage import blobs, codecs
from webapp.storage.blobs import StorageError
from webapp.storage.models import Blob

pytestmark = pytest.mark.django_db


def plain(value):
    """Nested plain values, so that whole datasets and results can be compared."""
    if hasattr(value, "__dataclass_fields__"):
        return plain(vars(value))
    if hasattr(value, "items"):
        return [(key, plain(item)) for key, item in value.items()]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


def flight():
    """A dataset with every field off its default."""
    return Dataset(
        east=[1, 2, 3],
        north=[4, 5, 6],
        height=[7, np.nan, 9],
        geographic=False,
        channels={"tzz": [1, 2, np.nan], "speed": [0, -0.0, np.inf]},
        line=[0, 1, -1],
        line_names=("L10.5", "tie \0 Ö"),
        time=[0.5, 1.5, 2.5],
        survey=[0, 0, 1],
        crs="EPSG:32633",
        quantity="disturbance",
        height_reference="ellipsoid",
        cell_means=True,
        units={"speed": "m/s"},
        notes=("A note.",),
    )


def test_a_result_comes_back_whole_and_in_order():
    curve = Series("Power", np.arange(3), np.array([3.0, 2.0, 1.0]), "markers")
    result = Result(
        values=small_grid(),
        method="some",
        parameters={"zeta": np.float64(0.1), "alpha": "auto", "on": np.True_},
        iterations=np.int64(3),
        converged=False,
        seconds=1.5,
        history={"Residual (mGal)": np.array([2.0, 1.0])},
        diagnostics={"bound": Diagnostic("Bound", float("inf"), "m")},
        layers={key: Layer(title=key, data=flight(), diverging=True, caption="c") for key in "za"},
        charts={"c": Chart(title="T", x_label="x", y_label="y", series=(curve,), log_y=True)},
        notes=("Noted.",),
        warnings=("Warned.",),
    )
    assert plain(codecs.StoredResult(codecs.save_result(result)).load()) == plain(result)


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)))
def test_any_plain_array_comes_back_bit_for_bit(array):
    assert plain(codecs.load_arrays(codecs.save_arrays({"a": array.T}))["a"]) == plain(array.T)


def test_python_objects_are_never_stored():
    with pytest.raises(TypeError):
        codecs.save_arrays({"a": np.array([{}])})


def test_large_arrays_and_files_span_compressed_chunks():
    smooth = np.arange(1_300_000) / 4
    blob = codecs.save_arrays({"a": smooth, "same": smooth})
    assert blob.chunks.count() == 10
    assert sum(len(chunk.data) for chunk in blob.chunks.all()) < smooth.nbytes / 10
    np.testing.assert_array_equal(codecs.load_arrays(blob)["same"], smooth)
    blob = blobs.write(lambda writer: writer.file(io.BytesIO(smooth.tobytes())))
    assert b"".join(blobs.read_file(blob)) == smooth.tobytes()


@pytest.mark.parametrize("size", [8191, 8192, 140_001])
@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
def test_noisy_digits_beside_steady_ones_are_plain_zlib_streams_and_shrink(size, dtype):
    noisy = np.random.default_rng(0).normal(1000, 3, size).astype(dtype)
    blob = codecs.save_arrays({"a": noisy})
    chunks = [bytes(chunk.data) for chunk in blob.chunks.order_by("position")]
    planes = [np.frombuffer(zlib.decompress(c), "u1").reshape(noisy.itemsize, -1) for c in chunks]
    assert np.hstack(planes).T.tobytes() == noisy.tobytes()
    assert sum(map(len, chunks)) < 0.8 * noisy.nbytes


def test_one_channel_is_read_without_the_others():
    blob = codecs.save_dataset(flight())
    blob.chunks.filter(member=blobs.content(blob)["channels"]["speed"]["member"]).delete()
    assert list(codecs.load_dataset(blob, ["tzz"]).channels) == ["tzz"]
    with pytest.raises(StorageError, match="checksum"):
        codecs.load_dataset(blob)


@pytest.mark.parametrize("data", [b"rot", zlib.compress(bytes(24)), zlib.compress(bytes(5))])
def test_a_changed_chunk_is_noticed(data):
    blob = codecs.save_arrays({"a": np.arange(3.0)})
    blob.chunks.update(data=data)
    with pytest.raises(StorageError, match="checksum"):
        codecs.load_arrays(blob)


def test_a_changed_manifest_and_a_later_format_are_noticed():
    blob = codecs.save_arrays({"a": np.arange(3.0)})
    blob.manifest = blob.manifest.replace('"format": 1', '"format": 2')
    with pytest.raises(StorageError, match="checksum"):
        codecs.load_arrays(blob)
    blob.checksum = hashlib.sha256(blob.manifest.encode()).hexdigest()
    with pytest.raises(StorageError, match="later version"):
        codecs.load_arrays(blob)


def test_only_blobs_without_an_owner_are_discarded(people):
    kept = stored_dataset(people.team)
    codecs.save_dataset(flight())
    blobs.discard_unowned()
    assert list(Blob.objects.all()) == [kept.data]
