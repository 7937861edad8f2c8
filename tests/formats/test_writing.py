import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from everysave import links, text
from everysave.formats.writing import WRITERS
from everysave.links import Link

words = st.text(st.sampled_from("ab é日📡,;|\"'<>&=+-@#[]\\\n\t"), max_size=12) | st.text(max_size=12)
any_link = st.builds(
    Link,
    st.sampled_from(
        ["https://example.com/", "https://example.com/a,b?c=1&copy=2#'d\"", "http://bücher.example/"]
    ),
    words,
    words,
    st.lists(words, max_size=3).map(tuple),
    st.booleans(),
    st.booleans(),
    st.integers(100_000, 1_700_000_000),
).map(links.checked)


def export(kind, given):
    return "".join(WRITERS[kind](link.to_dict() | {"saved_at": text.iso(link.saved_at)} for link in given))


@pytest.mark.parametrize("kind", ["json", "csv"])
@given(st.lists(any_link, max_size=3))
def test_an_export_reads_back_whole(read, kind, given):
    assert read(export(kind, given)) == (given, [])


@given(any_link)
def test_html_reads_back_but_for_line_breaks_in_titles(read, link):
    expected = Link.from_dict(link.to_dict() | {"title": link.title.replace("\n", " ")})
    assert read(export("html", [link])) == ([expected], [])


@given(any_link)
def test_no_cell_starts_like_a_formula(link):
    _, row = csv.reader(io.StringIO(export("csv", [link])))
    assert not [cell for cell in row if cell.startswith(("=", "+", "-", "@", "\t", "\r"))]
