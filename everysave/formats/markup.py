"""Bookmark files in HTML or XML: Netscape's, Pocket's, Instapaper's and Pinboard's.

They are not well formed, so they are read as a stream of tags and no tree is built. Entities that a file
declares are never expanded.
"""

import re
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import IO, Any

from everysave.formats import fields
from everysave.formats.dates import Dates
from everysave.formats.rows import MAX_RECORD, Row, TooLarge, Unrecognised

_NETSCAPE = re.compile(r"<!doctype\s+netscape|<dt>\s*<(?:a|h3)\b", re.IGNORECASE)
_HEADED = re.compile(
    r"<title>\s*(?:pocket|instapaper|read it later)[^<]*export|<a [^>]*time_added", re.IGNORECASE
)
_POSTS = re.compile(r"<posts\b", re.IGNORECASE)
_BARE_AMPERSAND = re.compile(r"&(?![#\w]{1,32};)")  # Left alone, `?a=1&copy=2` would gain a ©.
_BROWSERS_OWN = re.compile(
    r"(?:bookmarks? (?:bar|toolbar|menu)|(?:other|mobile|unsorted) bookmarks"
    r"|favou?rites(?: bar)?|reading list|unlabeled)",
    re.IGNORECASE,
)
_OWN_FOLDER_MARKS = {"personaltoolbarfolder", "unfiledbookmarksfolder"}


def read(text: IO[str], dates: Dates) -> Iterator[Row]:
    chunk = text.read(2**16)
    if "<!ENTITY" in chunk.upper():
        raise Unrecognised(
            "This XML declares entities, which no export does and which can expand without end."
        )
    if not any(kind.search(chunk) for kind in (_NETSCAPE, _HEADED, _POSTS)):
        raise Unrecognised("This is a web page or an XML file, but not a bookmarks export.")
    parser = _Parser(dates, headed=not _NETSCAPE.search(chunk))
    while chunk:
        while "&" in chunk[-34:] and len(chunk) < 2**20 and (more := text.read(34)):
            chunk += more  # So that no entity is cut in two.
        parser.feed(_BARE_AMPERSAND.sub("&amp;", chunk).replace("<![", "&lt;!["))
        if len(parser.rawdata) + parser.length > MAX_RECORD // 4:
            raise TooLarge(f"At line {parser.getpos()[0]}, one tag or note runs on for megabytes.")
        yield from parser.rows
        parser.rows.clear()
        chunk = text.read(2**16)
    parser.close()
    parser.finish()
    yield from parser.rows


class _Parser(HTMLParser):
    def __init__(self, dates: Dates, *, headed: bool) -> None:
        super().__init__()
        self.dates, self.headed = dates, headed
        self.rows: list[Row] = []
        self.folders: list[str] = []
        self.heading: list[str] = []
        self.record: dict[str, Any] | None = None
        self.line = self.length = 0
        self.words: list[str] | None = None  # Where text goes now: a title, a note, a heading or nowhere.

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "dd":
            self.words = self.record["note"] if self.record else None
        elif tag in ("br", "p") and self.words is not None:
            self.words.append("\n")
        elif tag == "a" and self.record and self.words is self.record["note"]:
            return  # A link inside a note is not a saved one.
        elif tag in ("a", "post", "dt", "dl", "li", "hr", "h1", "h3"):
            self.finish()
            self._begin(tag, {fields.key(name): value or "" for name, value in attrs})

    def _begin(self, tag: str, attributes: dict[str, Any]) -> None:
        self.line = self.getpos()[0]
        if tag == "post":
            self.rows += fields.rows_from({"description": ""} | attributes, f"line {self.line}", self.dates)
        elif tag == "a":
            self.record = attributes | {"title": [], "note": []}
            self.words = self.record["title"]
        elif tag == ("h1" if self.headed else "h3"):
            self.heading = []
            self.words = None if _OWN_FOLDER_MARKS & attributes.keys() else self.heading
        elif tag == "dl":
            name = "".join(self.heading).strip()
            self.folders.append("" if _BROWSERS_OWN.fullmatch(name) else name)
            self.heading = []
            if len(self.folders) > 1000:
                raise Unrecognised("Its folders nest deeper than any export’s.")

    def handle_endtag(self, tag: str) -> None:
        if tag == "dl":
            self.finish()
            self.folders, self.heading = self.folders[:-1], []
        elif tag in ("h1", "h3", "dd") or (tag == "a" and self.record and self.words is self.record["title"]):
            self.words = None

    def handle_data(self, data: str) -> None:
        if self.words is not None:
            self.words.append(data)
            self.length += len(data)

    def finish(self) -> None:
        record, self.record, self.words, self.length = self.record, None, None, 0
        if record and not record.get("href", "").startswith("place:"):  # Firefox's saved searches.
            record |= {name: "".join(record[name]) for name in ("title", "note")}
            if self.headed:  # A heading may be a state. A Netscape folder called Archive is only a folder.
                record |= {"folder": "".join(self.heading), "selection": ""}
            self.rows += fields.rows_from(record, f"line {self.line}", self.dates, self.folders)
