"""Compressing the chunks of blobs, and moving them to and from the database.

They go by binary COPY. Any other statement would send their bytes as text, twice as long.
"""

import io
import struct
import zlib
from collections.abc import Sequence
from functools import partial

from django.db import connection

from webapp.storage.models import Blob

_INSERT = "COPY storage_chunk (blob_id, member, position, data) FROM STDIN (FORMAT binary)"
_SELECT = (
    "COPY (SELECT data FROM storage_chunk WHERE blob_id = %s AND member = %s AND position >= %s"
    " ORDER BY position LIMIT %s) TO STDOUT (FORMAT binary)"
)
_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
# A row has the count of its fields, and then each after its length.
_INSERTED, _SELECTED = struct.Struct("!hi16s5i"), struct.Struct("!hi")
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"
_TRIAL_BYTES, _BUFFER_BYTES = 8192, 1 << 20
_WORTH_SHRINKING = 0.9


def compressed(piece: bytes, planes: int, level: int) -> bytes:
    """One zlib stream. Planes of noise, such as the last digits, are stored as they are."""
    if not level or planes == 1 or len(piece) < planes * _TRIAL_BYTES:
        return zlib.compress(piece, level)
    stream, size = [_ZLIB_HEADER], len(piece) // planes
    for plane in (memoryview(piece)[start : start + size] for start in range(0, len(piece), size)):
        blocks = _compressor(plane[:_TRIAL_BYTES], level)
        stream += [blocks.compress(plane), blocks.flush(zlib.Z_SYNC_FLUSH)]
    return b"".join([*stream, _LAST_BLOCK, zlib.adler32(piece).to_bytes(4)])


def _compressor(trial: memoryview, level: int) -> "zlib._Compress":
    """The search for repeats is slow, so it must gain more than a search for runs alone."""
    plain, runs = (
        partial(zlib.compressobj, level, wbits=-zlib.MAX_WBITS, strategy=strategy)
        for strategy in (zlib.Z_DEFAULT_STRATEGY, zlib.Z_RLE)
    )
    by_repeats, by_runs = (len(each.compress(trial) + each.flush()) for each in (plain(), runs()))
    if min(by_repeats, by_runs) > _WORTH_SHRINKING * len(trial):
        return zlib.compressobj(0, wbits=-zlib.MAX_WBITS)
    return plain() if by_repeats < _WORTH_SHRINKING * by_runs else runs()


def insert(blob: Blob, chunks: Sequence[tuple[int, int, bytes]]) -> None:
    """Each has its member, its position in that, and its bytes."""
    if not chunks:
        return
    rows = [_HEADER]
    for member, position, data in chunks:
        rows += [_INSERTED.pack(4, 16, blob.pk.bytes, 4, member, 4, position, len(data)), data]
    with connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.copy_expert(_INSERT, io.BytesIO(b"".join([*rows, _TRAILER])), _BUFFER_BYTES)


def select(blob: Blob, member: int, position: int, most: int) -> list[memoryview]:
    """Those of a member, from a position on."""
    rows, chunks = io.BytesIO(), []
    with connection.cursor() as cursor, connection.wrap_database_errors:
        statement = cursor.mogrify(_SELECT, [blob.pk, member, position, most])
        cursor.copy_expert(statement.decode(), rows)
    rest = rows.getbuffer()[len(_HEADER) : -len(_TRAILER)]
    while rest:
        end = _SELECTED.size + _SELECTED.unpack_from(rest)[1]
        chunks.append(rest[_SELECTED.size : end])
        rest = rest[end:]
    return chunks
