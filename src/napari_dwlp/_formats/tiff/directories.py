"""Read and append TIFF directories byte for byte.

tifffile writes one set of tags for a whole stack, and refuses those that hold offsets, such as
Exif. So it writes the pixels, and each page gets its tags from here afterwards.
"""

import os
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Self

import numpy as np
from tifffile import DATATYPE, TIFF

# Exif, GPS, interoperability and global parameters, whose type is often a plain number.
_POINTS_TO_DIRECTORY = {34665, 34853, 40965, 400}
_SUB_IFDS = 330
# The interoperability directory lies within Exif's. Anything deeper is taken for a loop.
_DEEPEST = 2
_BIGTIFF_VERSION = 43


@dataclass(frozen=True)
class Tag:
    code: int
    kind: int
    count: int
    data: bytes
    byteorder: str = "<"
    #: Where `data` lay in its file.
    offset: int = 0
    #: The directory that the tag points to, in place of `data`.
    children: tuple[Self, ...] | None = None
    #: Of a vendor's record: each 32-bit offset's position in `data`, and the bytes it points to.
    #: None for every other tag.
    blocks: tuple[tuple[int, bytes], ...] | None = None

    @classmethod
    def text(cls, code: int, text: bytes) -> Self:
        return cls(code, DATATYPE.ASCII, len(text) + 1, text + b"\0")

    @property
    def numbers(self) -> list[int]:
        size = _unit_size(self.kind)
        return np.frombuffer(self.data, f"{self.byteorder}u{size}").tolist()  # type: ignore[no-any-return]

    @property
    def nbytes(self) -> int:
        inner = sum(child.nbytes for child in self.children or ())
        return len(self.data) + inner + sum(len(block) for _, block in self.blocks or ())


class Directories:
    """Those of a TIFF file, or of an Exif block, which has the same layout."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.size = file.seek(0, os.SEEK_END)
        self.byteorder = ">" if self.bytes_at(0, 2) == b"MM" else "<"
        self.is_big = self._number_at(2, "H") == _BIGTIFF_VERSION
        self._count, self._offset = ("Q", "Q") if self.is_big else ("H", "I")
        self._inline = struct.calcsize(self._offset)
        self._entry = struct.Struct(f"{self.byteorder}HH{self._offset}{self._inline}s")
        # The header's link to the first directory follows as many bytes as an offset has.
        self._link = self._inline
        self.first = self._number_at(self._link, self._offset)
        self._last_values: dict[int, tuple[bytes, int]] = {}

    def bytes_at(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def read(self, offset: int, depth: int = 0) -> list[Tag]:
        """The tags of one directory, but for those that are too damaged for any reader."""
        start, size = self._entries_at(offset)
        if start + size > self.size:
            return []
        tags = []
        for code, kind, count, data in self._entry.iter_unpack(self.bytes_at(start, size)):
            if kind not in TIFF.DATA_FORMATS or code == _SUB_IFDS:
                continue
            length, place = count * struct.calcsize(TIFF.DATA_FORMATS[kind]), 0
            if length > self._inline:
                (place,) = struct.unpack(self.byteorder + self._offset, data)
                if place + length > self.size:
                    continue
                data = self.bytes_at(place, length)
            tag = Tag(code, kind, count, data[:length], self.byteorder, place)
            if code not in _POINTS_TO_DIRECTORY and kind not in (DATATYPE.IFD, DATATYPE.IFD8):
                tags.append(tag)
            elif count == 1 and depth < _DEEPEST and 0 < tag.numbers[0] < self.size - self._inline:
                tags.append(replace(tag, children=tuple(self.read(tag.numbers[0], depth + 1))))
        return tags

    def pages(self) -> Iterator[list[Tag]]:
        """The tags of each page that the file had when it was opened."""
        offset = self.first
        while offset:
            following = self._number_at(sum(self._entries_at(offset)), self._offset)
            yield self.read(offset)
            offset = following

    def append_page(self, tags: Iterable[Tag]) -> None:
        """The first call starts a new chain of pages, in place of the file's own."""
        offset = self._append_directory(tags)
        link = self._file.tell() - self._inline
        self._file.seek(self._link)
        self._file.write(self._packed(offset))
        self._link = link

    def _append_directory(self, tags: Iterable[Tag]) -> int:
        entries = [self._entry_for(tag) for tag in sorted(tags, key=lambda tag: tag.code)]
        count = struct.pack(self.byteorder + self._count, len(entries))
        return self._append(count + b"".join(entries) + self._packed(0))

    def _entry_for(self, tag: Tag) -> bytes:
        kind, data = tag.kind, tag.data
        if tag.children is not None:
            kind = DATATYPE.IFD8 if self.is_big else DATATYPE.LONG
            data = self._packed(self._append_directory(tag.children))
        elif tag.blocks is not None:
            record = bytearray(data)
            for position, block in tag.blocks:
                struct.pack_into(self.byteorder + "I", record, position, self._append(block))
            data = self._packed(self._append(record))
        else:
            if tag.byteorder != self.byteorder:
                data = np.frombuffer(data, f"u{_unit_size(kind)}").byteswap().tobytes()
            if len(data) > self._inline:
                # Pages that repeat a long value share one copy.
                if self._last_values.get(tag.code, (None,))[0] != data:
                    self._last_values[tag.code] = data, self._append(data)
                data = self._packed(self._last_values[tag.code][1])
        return self._entry.pack(tag.code, kind, tag.count, data)

    def _append(self, data: bytes | bytearray) -> int:
        end = self._file.seek(0, os.SEEK_END)
        padding = end % 2
        self._file.write(bytes(padding) + data)
        return end + padding

    def _entries_at(self, offset: int) -> tuple[int, int]:
        """Their start and their size."""
        count = self._number_at(offset, self._count)
        return offset + struct.calcsize(self._count), count * self._entry.size

    def _number_at(self, offset: int, kind: str) -> int:
        data = self.bytes_at(offset, struct.calcsize(kind))
        return int(struct.unpack(self.byteorder + kind, data)[0])

    def _packed(self, offset: int) -> bytes:
        return struct.pack(self.byteorder + self._offset, offset)


def _unit_size(kind: int) -> int:
    """Of one number. A fraction is two."""
    return struct.calcsize(TIFF.DATA_FORMATS[kind][-1])
