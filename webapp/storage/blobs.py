"""Writes and reads blobs.

Format 1: a member's bytes are cut into chunks of 1 MiB, each compressed with zlib. In a chunk of
an array, the first bytes of all its numbers come first, then the second bytes, and so on, which
lets zlib find the likeness of neighbouring values.
"""

import hashlib
import json
import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any
from uuid import UUID

import numpy as np
from django.db import transaction
from django.db.models import Exists, ForeignObjectRel, Model, OuterRef, QuerySet
from numpy.typing import ArrayLike

from solvers.toolkit import Array
from webapp.storage import chunks
from webapp.storage.models import Blob, Chunk

FORMAT = 1
_CHUNK_BYTES = 1 << 20
_CHUNKS_A_QUERY = 8
_CACHE_BYTES = 400_000_000

# A member's entry in the manifest.
Entry = dict[str, Any]


class StorageError(Exception):
    """Stored data cannot be read. The message is meant for users."""


class Writer:
    """Adds members to a new blob, and gives their entries for the manifest."""

    def __init__(self, blob: Blob, level: int) -> None:
        self._blob, self._level = blob, level
        self._members = 0
        self._pending: list[tuple[int, int, bytes]] = []
        self._arrays: dict[tuple[str, str], int] = {}

    def array(self, values: ArrayLike) -> Entry:
        array = np.asarray(values)
        if array.dtype.hasobject:
            raise TypeError("Arrays of Python objects cannot be stored.")
        raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        digest, dtype = hashlib.sha256(raw.data).hexdigest(), array.dtype.str
        # A result and its layers often share their positions, which are then stored once.
        if (digest, dtype) not in self._arrays:
            step = _CHUNK_BYTES - _CHUNK_BYTES % array.itemsize
            pieces = (
                raw[start : start + step].reshape(-1, array.itemsize).T.tobytes()
                for start in range(0, raw.size, step)
            )
            self._arrays[digest, dtype] = self._add(pieces, array.itemsize)
        entry = {"member": self._arrays[digest, dtype], "bytes": raw.size, "sha256": digest}
        return {**entry, "dtype": dtype, "shape": array.shape}

    def file(self, source: IO[bytes]) -> Entry:
        digest, lengths = hashlib.sha256(), []

        def pieces() -> Iterator[bytes]:
            while piece := source.read(_CHUNK_BYTES):
                digest.update(piece)
                lengths.append(len(piece))
                yield piece

        member = self._add(pieces())
        return {"member": member, "bytes": sum(lengths), "sha256": digest.hexdigest()}

    def flush(self) -> None:
        chunks.insert(self._blob, self._pending)
        self._pending = []

    def _add(self, pieces: Iterable[bytes], planes: int = 1) -> int:
        member, self._members = self._members, self._members + 1
        for position, piece in enumerate(pieces):
            self._pending.append((member, position, chunks.compressed(piece, planes, self._level)))
            if len(self._pending) >= _CHUNKS_A_QUERY:
                self.flush()
        return member


@transaction.atomic
def write(describe: Callable[[Writer], Any], *, transient: bool = False) -> Blob:
    """Store what `describe` gives to the writer, with the JSON that it returns as the content.

    Call this in the transaction that saves the blob's owner: blobs without one are discarded.
    A `transient` blob lives for minutes, and is not worth the time that compression takes.
    """
    blob = Blob.objects.create()
    writer = Writer(blob, level=0 if transient else 1)
    content = describe(writer)
    writer.flush()
    blob.manifest = json.dumps({"format": FORMAT, "content": content}, default=lambda v: v.item())
    blob.checksum = hashlib.sha256(blob.manifest.encode()).hexdigest()
    blob.save()
    return blob


def content(blob: Blob) -> Any:
    if hashlib.sha256(blob.manifest.encode()).hexdigest() != blob.checksum:
        raise _damaged(blob)
    manifest = json.loads(blob.manifest)
    if manifest["format"] > FORMAT:
        raise StorageError("These data were stored by a later version of Plumbline. Upgrade it.")
    return manifest["content"]


def read_file(blob: Blob) -> Iterator[bytes]:
    """The bytes of a blob that holds one file, piece by piece."""
    return _read(blob, content(blob))


def read_array(blob: Blob, entry: Entry) -> Array:
    """One array, read-only. Recent ones are kept, since a page asks for the same several times."""
    key, dtype = (blob.pk, entry["member"]), np.dtype(entry["dtype"])
    raw = _cache.get(key)
    if raw is None:
        raw = _cache.put(key, b"".join(_read(blob, entry, dtype.itemsize)))
    return np.frombuffer(raw, dtype).reshape(entry["shape"])


def discard_unowned() -> None:
    unowned(Blob.objects.only("pk"), apart_from=Chunk).delete()


def unowned(rows: QuerySet[Any], *, apart_from: type[Model]) -> QuerySet[Any]:
    """The rows to which nothing refers any more, apart from their own parts."""
    for relation in rows.model._meta.get_fields(include_hidden=True):
        if isinstance(relation, ForeignObjectRel) and relation.related_model is not apart_from:
            owners = relation.field.model._base_manager
            rows = rows.exclude(Exists(owners.filter(**{relation.field.attname: OuterRef("pk")})))
    return rows


def _read(blob: Blob, entry: Entry, item_size: int = 1) -> Iterator[bytes]:
    digest, length, position = hashlib.sha256(), 0, 0
    while length < entry["bytes"]:
        batch = chunks.select(blob, entry["member"], position, _CHUNKS_A_QUERY)
        position += _CHUNKS_A_QUERY
        if not batch:
            raise _damaged(blob)
        for data in batch:
            try:
                shuffled = np.frombuffer(zlib.decompress(data), np.uint8)
                piece = shuffled.reshape(item_size, -1).T.tobytes()
            except (zlib.error, ValueError):
                raise _damaged(blob) from None
            digest.update(piece)
            length += len(piece)
            # Checked before the last piece leaves, so that a damaged download never completes.
            if length >= entry["bytes"] and digest.hexdigest() != entry["sha256"]:
                raise _damaged(blob)
            yield piece


def _damaged(blob: Blob) -> StorageError:
    return StorageError(
        f"The stored data {blob.pk} do not match their checksum. Restore them from a backup."
    )


class _Cache:
    """The members used most recently, up to a total size."""

    def __init__(self) -> None:
        self._members: OrderedDict[tuple[UUID, int], bytes] = OrderedDict()
        self._lock = threading.Lock()
        self._size = 0

    def get(self, key: tuple[UUID, int]) -> bytes | None:
        with self._lock:
            if key in self._members:
                self._members.move_to_end(key)
            return self._members.get(key)

    def put(self, key: tuple[UUID, int], raw: bytes) -> bytes:
        with self._lock:
            self._size += len(raw) - len(self._members.get(key, b""))
            self._members[key] = raw
            while self._size > _CACHE_BYTES:
                self._size -= len(self._members.popitem(last=False)[1])
        return raw


_cache = _Cache()
