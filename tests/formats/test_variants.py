"""Files as people really save them."""

import csv
import io

import pytest

from everysave.errors import Invalid
from tests.formats.files import POCKET_HEADER, sample

TABLES = ["pocket.csv", "instapaper.csv", "raindrop.csv", "readwise.csv", "spreadsheet.csv"]


def written(rows, **dialect):
    csv.writer(buffer := io.StringIO(), **dialect).writerows(rows)
    return buffer.getvalue()


RESAVED = {
    "semicolons": lambda rows: written(rows, delimiter=";"),
    "tabs": lambda rows: written(rows, delimiter="\t"),
    "Excel's separator line": lambda rows: "sep=;\n" + written(rows, delimiter=";"),
    "all quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL),
    "shouted header": lambda rows: written([[f" {name.upper()} " for name in rows[0]], *rows[1:]]),
    "blank rows": lambda rows: written([[], rows[0], [""] * 5, rows[1], [], *rows[2:], [" "]]),
    "a title": lambda rows: written([["My links, 2025"], [], *rows]),
    "other order": lambda rows: written([row[::-1] for row in rows]),
    "two files joined": lambda rows: written([*rows[:2], rows[0], *rows[2:]]),
}


@pytest.mark.parametrize("change", RESAVED)
def test_a_resaved_table_gives_the_same_links(read, change):
    for name in TABLES:
        rows = list(csv.reader(io.StringIO(sample(name))))
        assert read(RESAVED[change](rows)) == read(sample(name)), name


@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        ("cp1252", "It’s “naïve” – 5 €"),
        ("cp850", "Größere Übungen für Anfänger"),
        ("cp1250", "Příliš žluťoučký kůň úpěl ďábelské ódy"),
        ("cp1251", "Почему приливы бывают два раза в сутки"),
        ("cp932", "潮の満ち引きはなぜ一日に二回あるのか"),
        ("gb18030", "为什么潮汐每天有两次，月亮和太阳的作用是什么"),
        ("cp949", "밀물과 썰물은 왜 하루에 두 번 일어나는가"),
    ],
)
def test_a_code_page_is_worked_out_and_named(read, encoding, title):
    (link,), (remark,) = read(f"{POCKET_HEADER}{title},https://example.com/,1,,unread".encode(encoding))
    assert link.title == title
    assert f"was read as {encoding}" in remark


def test_the_user_can_name_the_encoding(read):
    content = f"{POCKET_HEADER}Čaj,https://example.com/,1,,unread".encode("cp1250")
    (link,), remarks = read(content, encoding="windows-1250")
    assert (link.title, remarks) == ("Čaj", [])


@pytest.mark.parametrize(("stray", "letter"), [(b"\xeb", "ë"), (b"\xe2\x80", "\ufffd")])
def test_a_stray_byte_spoils_no_other_letter_and_is_noted(read, stray, letter):
    links, (remark,) = read(sample("pocket.csv").encode().replace(b"notes,h", stray + b",h"))
    assert [link.title for link in links] == ["Marées, à la française", f"Café {letter}"]
    assert "not UTF-8" in remark


def test_a_comment_may_stand_above_json(read):
    assert read("// My links\n" + sample("wallabag-1.json")) == read(sample("wallabag-1.json"))


def dated(*dates):
    return written([["url", "date"], *([f"https://example.com/{n}", date] for n, date in enumerate(dates))])


@pytest.mark.parametrize(
    "date",
    [
        *(
            "1599955200",
            "1599955200000",
            "1599955200000000",
            "1,599,955,200",
            "1.5999552E+09",
            "1599955200.0",
        ),
        *("13244428800000000", "44087", "20200913", "2020-09-13", "2020/09/13", "2020-09-13T02:00:00+0200"),
        *(
            "13.09.2020",
            "13/09/2020",
            "9/13/20 12:00 AM",
            "13 Sep 2020",
            "September 13, 2020",
            "2020年9月13日",
        ),
        "Sat, 12 Sep 2020 17:00:00 PDT",
    ],
)
def test_a_date_is_read_however_it_is_spelled(read, date):
    assert read(dated(date))[0][0].saved_at == 1_599_955_200


def test_an_ambiguous_date_is_explained_by_the_file_or_the_user_and_never_guessed(read):
    first_of_february, second_of_january = 1_706_745_600, 1_704_153_600
    assert read(dated("01/02/2024", "25/02/2024"))[0][0].saved_at == first_of_february
    assert read(dated("01/02/2024", "02/25/2024"))[0][0].saved_at == second_of_january
    assert read(dated("01/02/2024"), dates="day-first")[0][0].saved_at == first_of_february
    with pytest.raises(Invalid, match="“01/02/2024” at line 2 is ambiguous"):
        read(dated("01/02/2024"))


@pytest.mark.parametrize(
    "content",
    [
        "Tides,https://example.com/a\nNotes,https://example.com/b",
        "Wo;Title\nhttps://example.com/a;Tides\nhttps://example.com/b;Notes",
        "# To read\n- Tides https://example.com/a\n\n- Notes https://example.com/b",
    ],
)
def test_addresses_are_found_without_a_known_header(read, content):
    found = [(link.title, link.url) for link in read(content)[0]]
    assert found == [("Tides", "https://example.com/a"), ("Notes", "https://example.com/b")]


@pytest.mark.parametrize("header", ["Page;Link;Saved on", "Titel;Link;Datum"])
def test_columns_may_have_everyday_names(read, header):
    (link,), remarks = read(f"{header}\nTides;https://example.com/;2020-09-13 12:26:40\n")
    assert (link.title, link.saved_at, remarks) == ("Tides", 1_600_000_000, [])


def test_a_column_that_may_have_been_the_date_is_named(read):
    _, remarks = read("Title,Link,When\nTides,https://example.com/,2020-09-13\n")
    assert remarks == ["line 1: No column is named “date” or the like. These were not used: when."]


def test_a_list_may_be_in_markdown(read):
    (link,), _ = read("- [Tides (a primer)](https://example.com/Tide_(sea))\n")
    assert (link.title, link.url) == ("Tides (a primer)", "https://example.com/Tide_(sea)")
