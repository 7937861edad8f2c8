"""Opens a zip, and refuses one that would cost too much to read."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from everysave.errors import Invalid
from everysave.formats.rows import MAX_SIZE, TooLarge, Unrecognised

MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_MOST_MEMBERS = 200_000
_BOMB_RATIO, _BOMB_SIZE = 200, 8 * 2**20
_IGNORED = re.compile(r"(?:^|/)(?:__MACOSX/|content/|\.|thumbs\.db$|desktop\.ini$)|/$", re.IGNORECASE)


@contextmanager
def opened(file: IO[bytes]) -> Iterator[zipfile.ZipFile]:
    file.seek(0)  # Opening it would hold every entry in memory, so count them first.
    if sum(chunk.count(b"PK\x01\x02") for chunk in iter(partial(file.read, 2**20), b"")) > _MOST_MEMBERS:
        raise TooLarge(f"A zip can hold at most {_MOST_MEMBERS:,} files.")
    try:
        with zipfile.ZipFile(file) as archive:
            if any(member.header_offset < 0 for member in archive.infolist()):
                raise zipfile.BadZipFile  # Reading it would fail as if the disk had.
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError):
        raise Invalid("broken_file", "This zip is damaged or incomplete. Download it again.") from None


def wanted(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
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
