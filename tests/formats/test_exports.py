"""Each sample holds the same two links, with as much about them as its format can say."""

import json
from dataclasses import replace

import pytest

from everysave.links import Link
from tests.formats.files import POCKET_HEADER, SAMPLES, sample, zipped

URL = "https://example.com/tides?at=48,-4"
TIDES = Link(URL, "Marées, à la française", "Twice a day.", ("sea", "long read"), True, False, 1_600_000_000)
NOTES = Link("https://example.org/notes", "Café notes", "", (), False, True, 1_610_000_000)
BARE = {"title": "", "note": "", "tags": (), "archived": False, "starred": False, "saved_at": None}


def without(names, tides=TIDES, notes=NOTES):
    return [replace(link, **{name: BARE[name] for name in names.split()}) for link in (tides, notes)]


EXPECTED = {
    "instapaper.csv": without(""),
    "instapaper.html": [
        *without("note tags saved_at")[:1],
        Link(NOTES.url, NOTES.title, tags=("Food/drink",)),
    ],
    "list.txt": without(" ".join(BARE)),
    "netscape.html": without("archived starred"),
    "omnivore.json": without("starred"),
    "pinboard.json": without("archived starred", replace(TIDES, tags=("sea", "long_read"))),
    "pinboard.xml": without("archived starred", replace(TIDES, tags=("sea", "long_read"))),
    "pocket.csv": without("note starred"),
    "pocket.html": without("note starred"),
    "raindrop.csv": without("archived", notes=replace(NOTES, tags=("Food", "drink"))),
    "reader.json": without("note archived"),
    "readwise.csv": without("note starred"),
    "spreadsheet.csv": without("archived"),
    "wallabag-1.json": without("note saved_at"),
    "wallabag-2.json": without("note"),
}
every_sample = pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))


@every_sample
def test_every_format_is_told_from_its_content(read, name):
    assert read(sample(name)) == (EXPECTED[name], [])
    assert read(zipped({"folder/any name": sample(name), "__MACOSX/._any": b"\0\5"})) == (EXPECTED[name], [])


@every_sample
def test_encodings_and_line_ends_change_nothing(read, name):
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"):
        for ending in ("\n", "\r\n", "\r"):
            assert read(sample(name).replace("\n", ending).encode(encoding))[0] == EXPECTED[name], encoding


def test_pockets_zip_gives_every_part_with_highlights_and_collections(read):
    marks = [{"url": URL, "highlights": [{"quote": "High water", "created_at": 1}, {"quote": "Low water"}]}]
    collection = {
        "title": "Coast",
        "items": [{"url": URL, "note": "Start here"}, {"url": "https://example.net/"}],
    }
    files = {
        "part_000000.csv": sample("pocket.csv"),
        "part_000001.csv": 'title,url,time_added,cursor,tags,status\n"Two\n\nlines",https://example.com/2,9,7,a|b,unread',
        "annotations/part_000000.json": json.dumps(marks),
        "collections/coast.json": json.dumps(collection),
    }
    (tides, _, second, collected), remarks = read(zipped(files))
    assert (tides.note, tides.tags) == (
        "> High water\n\n> Low water\n\nStart here",
        ("sea", "long read", "Coast"),
    )
    assert second == Link("https://example.com/2", "Two\n\nlines", tags=("a", "b"), saved_at=9)
    assert (collected.url, collected.tags, remarks) == ("https://example.net/", ("Coast",), [])


def test_omnivores_zip_gives_highlights_and_passes_over_articles(read):
    files = {
        "metadata_0_to_2.json": sample("omnivore.json"),
        "highlights/tides.md": "> High water\n",
        "content/tides.html": sample("netscape.html"),
    }
    assert [link.note for link in read(zipped(files))[0]] == ["Twice a day.\n\n> High water", ""]


def test_a_bad_row_is_reported_with_its_place_and_stops_nothing(read):
    rows = [
        "No address,,1,,unread",
        "A script,javascript:alert(1),1,,unread",
        '"A stray quote,https://example.com/1,1,,unread',
        "No date,https://example.com/2,soon,,unread",
    ]
    links, remarks = read(POCKET_HEADER + "\n".join(rows))
    assert [link.url for link in links] == ["https://example.com/1", "https://example.com/2"]
    assert [remark.partition(":")[0] for remark in remarks] == ["line 2", "line 3", "line 5"]
    assert "“soon” is not a date" in remarks[-1]


def test_feed_items_were_never_saved(read):
    links, (remark,) = read(sample("readwise.csv").replace(",later,", ",feed,"))
    assert ([link.url for link in links], remark) == (
        [URL],
        "line 3: It is a feed item, which was never saved.",
    )


def test_a_file_that_is_cut_off_gives_what_it_has_and_says_so(read):
    links, (remark,) = read(sample("pinboard.json")[:-40])
    assert len(links) == 1
    assert remark.startswith("item 2: The file is broken or cut off")


def test_ampersands_and_links_in_notes_are_left_as_they_are(read):
    page = '<dl><dt><a href="https://example.com/?a=1&copy=2&amp;b=3">R&amp;D</a><dd>See <a href="https://example.net/">this</a>'
    assert read(page)[0] == [Link("https://example.com/?a=1&copy=2&b=3", "R&D", "See this")]
