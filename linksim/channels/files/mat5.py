"""MAT files of versions 5 to 7, decoded by SciPy one variable at a time.

SciPy trusts a file's sizes and type codes, and stops at the first variable that it cannot read.
So each variable is measured and checked here first, and MATLAB objects are passed over.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from linksim.channels.files.variables import (
    MAX_LOADED_BYTES,
    Variables,
    check_size,
    in_memory,
    merge_cells,
)
from linksim.errors import InputError

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CELL, _STRUCT, _CHAR, _SPARSE = 1, 2, 4, 5
_NUMERIC = range(6, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
_DAMAGED = "it is cut short or damaged. Copy or save it again."


def read_mat5(path: Path) -> Variables:
    """The numeric arrays of a workspace, those inside structs and cell arrays included."""
    from scipy.io import loadmat

    check_size(path.stat().st_size, MAX_LOADED_BYTES, "the file")
    data = memoryview(path.read_bytes())
    header = bytes(data[:_HEADER_BYTES])
    if header[126:] not in (b"IM", b"MI"):
        raise InputError(_DAMAGED)
    order = "<" if header[126:] == b"IM" else ">"
    stored = list(_elements(data[_HEADER_BYTES:], order))
    sizes = [
        _inflated_size(body, order) if kind == _COMPRESSED else len(body) for kind, body in stored
    ]
    check_size(sum(sizes), MAX_LOADED_BYTES, "the file")

    variables: Variables = {}
    decoded = 0
    for (kind, body), size in zip(stored, sizes, strict=True):
        if kind == _COMPRESSED:
            kind, body = next(_elements(_inflate(body, size), order))
        if kind != _MATRIX:
            raise InputError(_DAMAGED)
        if (
            _array_class(body, order) not in (_CELL, _STRUCT, *_NUMERIC)
            or _flags(body, order) & _LOGICAL_FLAG
        ):
            continue
        decoded += _decoded_bytes(body, order)
        check_size(decoded, MAX_LOADED_BYTES, "the file")
        alone = b"".join([header, struct.pack(f"{order}II", _MATRIX, len(body)), body])
        for name, value in loadmat(io.BytesIO(alone)).items():
            if not name.startswith("__"):
                variables |= {name + suffix: found for suffix, found in _contents(value).items()}
    return variables


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """(type code, body) of each data element in a row."""
    at = 0
    while at < len(data):
        if at + 8 > len(data):
            raise InputError(_DAMAGED)
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, following = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # up to four bytes share the tag
            kind, size, start, following = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(len(data), following):
            raise InputError(_DAMAGED)
        yield kind, data[start : start + size]
        at = following


def _inflated_size(body: memoryview, order: str) -> int:
    tag = zlib.decompressobj().decompress(body[:4096], 8)
    return 8 + int(struct.unpack(f"{order}II", tag)[1])


def _inflate(body: memoryview, size: int) -> memoryview:
    stream = zlib.decompressobj()
    data = stream.decompress(body, size + 8)
    if not stream.eof:  # the checksum comes last
        raise InputError(_DAMAGED)
    return memoryview(data)[:size]


def _array_class(body: memoryview, order: str) -> int:
    return _flags(body, order) & 0xFF


def _flags(body: memoryview, order: str) -> int:
    return int(struct.unpack_from(f"{order}I", body, 8)[0]) if body else 0


def _decoded_bytes(body: memoryview, order: str) -> int:
    """What an array and all inside it take in memory. Checks each type code on the way."""
    if not body:
        return 0
    parts = list(_elements(body, order))
    kind = _array_class(body, order)
    if len(parts[0][1]) != 8 or any(code not in (*_DATA_TYPES, _MATRIX) for code, _ in parts):
        raise InputError(_DAMAGED)
    inner = sum(_decoded_bytes(part, order) for code, part in parts if code == _MATRIX)
    if kind > _NUMERIC[-1]:  # function handles and objects have no dimensions to read
        return inner
    has_imaginary = bool(_flags(body, order) & _COMPLEX_FLAG)
    if kind in (_CHAR, _SPARSE, *_NUMERIC):
        expected = {_CHAR: 4, _SPARSE: 6 + has_imaginary}.get(kind, 4 + has_imaginary)
        if len(parts) != expected or any(code == _MATRIX for code, _ in parts):
            raise InputError(_DAMAGED)
    entries = math.prod(abs(int(size)) for size in np.frombuffer(parts[1][1], f"{order}i4"))
    return len(body) if kind == _SPARSE else inner + entries * (16 if has_imaginary else 8)


def _contents(value: Any) -> Variables:
    if type(value) is not np.ndarray:
        return {}
    cells = value.ravel(order="F")
    if value.dtype.names:
        fields = value.dtype.names
        return merge_cells(
            [
                {
                    f".{field}{suffix}": found
                    for field in fields
                    for suffix, found in _contents(cell[field]).items()
                }
                for cell in cells
            ],
            "()",
        )
    if value.dtype.hasobject:
        return merge_cells([_contents(cell) for cell in cells], "{}")
    return {"": in_memory(value, matlab=True)} if value.dtype.kind in "iufc" else {}
