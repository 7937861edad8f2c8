"""Reads an export: a single file, or a zip of them."""

import io
import os
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from everysave import addresses, links, text
from everysave.errors import Invalid
from everysave.formats import documents, fields
from everysave.formats.rows import MAX_SIZE, Found, Hints, Remark, Row, TooLarge, Unrecognised
from everysave.formats.source import Source

_UNREADABLE: tuple[type[Exception], ...] = (Unrecognised, *documents.BROKEN)
_MOST_MEMBERS = 200_000
_MOST_EXTRAS = 32 * 2**20
_BOMB_RATIO, _BOMB_SIZE = 200, 8 * 2**20
# Pocket's highlights and collections, and Omnivore's highlights, add to links that are listed elsewhere.
_EXTRAS = re.compile(
    r"(?:^|/)(?:(annotations|collections)/[^/]*\.json|(highlights)/[^/]*\.md)$", re.IGNORECASE
)
_IGNORED = re.compile(r"(?:^|/)(?:__MACOSX/|content/|\.|thumbs\.db$|desktop\.ini$)|/$", re.IGNORECASE)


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
        if os.pread(self._file.fileno(), 4, 0) in (b"PK\x03\x04", b"PK\x05\x06"):
            with _unzipping(), _open_zip(self._file) as archive:
                yield from self._members(archive)
        else:
            self._source = Source(lambda: io.BufferedReader(_View(self._file)), self._hints)
            yield from self._source.rows()
        self._finished = self._total

    def _members(self, archive: zipfile.ZipFile) -> Iterator[Row]:
        members = _wanted(archive)
        extras = _Extras(
            archive, [member for member in members if _EXTRAS.search(member.filename)], self._hints
        )
        members = [member for member in members if not _EXTRAS.search(member.filename)]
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


@contextmanager
def _unzipping() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError):
        raise Invalid("broken_file", "This zip is damaged or incomplete. Download it again.") from None


def _open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    file.seek(0)  # Opening it would hold every entry in memory, so count them first.
    if sum(chunk.count(b"PK\x01\x02") for chunk in iter(partial(file.read, 2**20), b"")) > _MOST_MEMBERS:
        raise TooLarge(f"A zip can hold at most {_MOST_MEMBERS:,} files.")
    return zipfile.ZipFile(file)


def _wanted(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """`zipfile` never gives more than a member's declared size, so those sizes can be trusted as limits."""
    if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
        raise Unrecognised("This is a spreadsheet or a document. Save it as CSV first.")
    members = sorted(
        (m for m in archive.infolist() if not _IGNORED.search(m.filename)), key=lambda m: m.filename
    )
    size = sum(member.file_size for member in members)
    if size > MAX_SIZE:
        raise TooLarge
    if size > max(_BOMB_SIZE, _BOMB_RATIO * sum(member.compress_size for member in members)):
        raise TooLarge(f"This zip unpacks to over {_BOMB_RATIO} times its size, which no export does.")
    if any(
        m.flag_bits & 1 or m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members
    ):
        raise Unrecognised(
            "This zip has a password or an unusual compression. Unpack it, and import its files."
        )
    return members


class _Extras:
    """Notes and tags that are kept in files of their own, by the identity or the slug of their link."""

    def __init__(self, archive: zipfile.ZipFile, members: list[zipfile.ZipInfo], hints: Hints) -> None:
        self._by_key: dict[str, list[Found]] = defaultdict(list)
        self._used: set[str] = set()
        self._remarks: list[Remark] = []
        if sum(member.file_size for member in members) > _MOST_EXTRAS:
            raise TooLarge("The highlights and collections in a zip can be at most 32 MB.")
        for member in members:
            name = text.clean(member.filename)
            try:
                self._load(name, Source(partial(archive.open, member), hints))
            except _UNREADABLE:
                self._remarks.append(
                    Remark(name, "It is broken, so its highlights or notes are missing.", False)
                )

    def _load(self, name: str, source: Source) -> None:
        with source.text() as content:
            if name.lower().endswith(".md"):
                self._by_key[PurePosixPath(name).stem].append(
                    Found(name, links.Link("", note=content.read().strip()))
                )
                return
            records = documents.Records(content)
            found = [record for record in records if isinstance(record, dict)]
        folders = [str(records.envelope["title"])] if records.envelope.get("title") else []
        for row in (row for record in found for row in fields.rows_from(record, name, source.dates, folders)):
            if isinstance(row, Found):
                self._by_key[addresses.identity(row.link.url)].append(row)

    def applied_to(self, row: Row) -> Row:
        if isinstance(row, Remark) or not self._by_key:
            return row
        keys = [key for key in (addresses.identity(row.link.url), row.slug) if key in self._by_key]
        self._used.update(keys)
        return _merged(row, [extra for key in keys for extra in self._by_key[key]])

    def left_over(self) -> Iterator[Row]:
        yield from self._remarks
        for key, (first, *others) in self._by_key.items():
            if key not in self._used and any(extra.link.tags for extra in (first, *others)):
                yield _merged(first, others)  # A collection may hold a link that the list does not.
            elif key not in self._used:
                yield Remark(
                    first.place,
                    f"It has highlights for a link that is not in the export. {first.link.url}",
                    False,
                )


def _merged(row: Found, extras: list[Found]) -> Found:
    every = [row.link, *(extra.link for extra in extras)]
    note = "\n\n".join(dict.fromkeys(link.note for link in every if link.note))
    link = replace(row.link, note=note, tags=tuple(tag for link in every for tag in link.tags))
    return replace(row, link=links.checked(links.within_limits(link)))
