"""Reads an export: a single file, or a zip of them."""

import io
import os
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any

from everysave import text
from everysave.formats import zips
from everysave.formats.extras import Extras, is_extra
from everysave.formats.rows import MAX_SIZE, Hints, Remark, Row, TooLarge, Unrecognised
from everysave.formats.source import Source


class Reading:
    def __init__(self, file: IO[bytes], hints: Hints) -> None:
        self._file, self._hints = file, hints
        self._source: Source | None = None
        self._finished, self._total = 0, os.fstat(file.fileno()).st_size

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        return min((self._finished + (self._source.position if self._source else 0)) / max(self._total, 1), 1)

    def rows(self) -> Iterator[Row]:
        if self._total > MAX_SIZE:
            raise TooLarge
        if os.pread(self._file.fileno(), 4, 0) in zips.MARKS:
            with zips.opened(self._file) as archive:
                yield from self._members(archive)
        else:
            self._source = Source(lambda: io.BufferedReader(_View(self._file)), self._hints)
            yield from self._source.rows()
        self._finished = self._total

    def _members(self, archive: zipfile.ZipFile) -> Iterator[Row]:
        members = zips.wanted(archive)
        extras = Extras(archive, list(filter(is_extra, members)), self._hints)
        members = [member for member in members if not is_extra(member)]
        self._total, recognised = sum(member.file_size for member in members), False
        for member in members:
            name = text.shorten(text.clean(member.filename), 80)
            try:
                self._source = Source(partial(archive.open, member), self._hints)
                for row in self._source.rows():
                    yield replace(extras.applied_to(row), place=f"{name}, {row.place}")
                recognised = True
            except Unrecognised:
                yield Remark(name, "It is not a file of links, and was passed over.", skipped=False)
            self._finished += member.file_size
        if not recognised:
            raise Unrecognised("This zip holds no file of links.")
        yield from extras.left_over()


class _View(io.RawIOBase):
    """The file from its start, with a position of its own."""

    def __init__(self, file: IO[bytes]) -> None:
        self._descriptor, self._position = file.fileno(), 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = os.pread(self._descriptor, len(buffer), self._position)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
