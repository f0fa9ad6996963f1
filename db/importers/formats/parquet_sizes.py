"""How large a Parquet file's pages say they are, read without unpacking any.

Polars offers no such figure. The footer and the page headers are Thrift structures in the
compact protocol, of which this reads just enough to add up the sizes.
"""

import os
from pathlib import Path
from typing import Any, BinaryIO

from cellbench.estimation.core.errors import InputError

_MAX_DEPTH = 20
_MAX_FOOTER_BYTES = 64 * 2**20

# Field numbers of parquet.thrift.
_ROW_GROUPS, _COLUMN_CHUNKS, _CHUNK_METADATA = 4, 1, 3
_CHUNK_PACKED_BYTES, _DATA_OFFSET, _DICTIONARY_OFFSET = 7, 9, 11
_PAGE_UNPACKED_BYTES, _PAGE_PACKED_BYTES = 2, 3
_PAGE_KINDS, _PAGE_VALUES = (5, 7, 8), 1


def unpacked_bytes(path: Path) -> int:
    """The total of all pages, each taken as at least a byte for each of its values."""
    with path.open("rb") as file:
        size = file.seek(-8, os.SEEK_END)
        footer_bytes = int.from_bytes(file.read(4), "little")
        if file.read(4) != b"PAR1" or footer_bytes > min(size, _MAX_FOOTER_BYTES):
            raise InputError("is a Parquet file whose end is missing or damaged.")
        file.seek(size - footer_bytes)
        groups = _Thrift(file, size).struct().get(_ROW_GROUPS, [])
        chunks = [chunk[_CHUNK_METADATA] for group in groups for chunk in group[_COLUMN_CHUNKS]]
        if sum(abs(chunk[_CHUNK_PACKED_BYTES]) for chunk in chunks) > size:
            raise InputError("is a Parquet file whose columns overlap.")
        return sum(_chunk_bytes(file, size, chunk) for chunk in chunks)


def _chunk_bytes(file: BinaryIO, size: int, chunk: dict[int, Any]) -> int:
    end = file.seek(chunk.get(_DICTIONARY_OFFSET) or chunk[_DATA_OFFSET])
    end += chunk[_CHUNK_PACKED_BYTES]
    total = 0
    while file.tell() < end:
        page = _Thrift(file, size).struct()
        values = sum(page[kind][_PAGE_VALUES] for kind in _PAGE_KINDS if kind in page)
        if min(page[_PAGE_UNPACKED_BYTES], page[_PAGE_PACKED_BYTES], values) < 0:
            raise InputError("is a Parquet file with a damaged page.")
        total += max(page[_PAGE_UNPACKED_BYTES], values)
        file.seek(page[_PAGE_PACKED_BYTES], os.SEEK_CUR)
    return total


class _Thrift:
    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size

    def struct(self, depth: int = 0) -> dict[int, Any]:
        fields, number = {}, 0
        while header := self._byte():
            number = number + (header >> 4) if header >> 4 else self._integer()
            kind = header & 15
            # A field's type code doubles as the value of a boolean.
            fields[number] = kind == 1 if kind in (1, 2) else self._value(kind, depth + 1)
        return fields

    def _value(self, kind: int, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise ValueError("nested too deeply")
        match kind:
            case 1 | 2 | 3:
                return self._byte()
            case 4 | 5 | 6:
                return self._integer()
            case 7 | 8:
                return self._file.seek(8 if kind == 7 else self._length(), os.SEEK_CUR)
            case 9 | 10:
                header = self._byte()
                count = self._length() if header >> 4 == 15 else header >> 4
                return [self._value(header & 15, depth + 1) for _ in range(count)]
            case 12:
                return self.struct(depth)
        raise ValueError(f"unknown type {kind}")

    def _byte(self) -> int:
        if not (byte := self._file.read(1)):
            raise ValueError("it ends too soon")
        return byte[0]

    def _varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            value |= ((byte := self._byte()) & 127) << shift
            if byte < 128:
                return value
        raise ValueError("a number is too long")

    def _length(self) -> int:
        if (length := self._varint()) > self._size:
            raise ValueError("a length is beyond the file")
        return length

    def _integer(self) -> int:
        zigzag = self._varint()
        return (zigzag >> 1) ^ -(zigzag & 1)
