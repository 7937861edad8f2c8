from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from everysave import addresses, links
from everysave.errors import Invalid


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        ("  https://Example.com/b&w/?q=a+b&n=2#top\n", "https://Example.com/b&w/?q=a+b&n=2#top"),
        ("example.com/a", "https://example.com/a"),
        ("bücher.example:8080", "https://bücher.example:8080"),
        ("about:reader?url=https%3A%2F%2Fexample.com%2F%3Fa%3Db+c", "https://example.com/?a=b+c"),
        ("view-source:http://example.com/", "http://example.com/"),
        ("https://user:p@ss@example.com/@home", "https://example.com/@home"),
        ("https://example.com/a?utm_source=mail", "https://example.com/a?utm_source=mail"),
    ],
)
def test_an_address_is_stored_as_given_but_for_wrappers(typed, stored):
    assert addresses.clean(typed) == stored


@pytest.mark.parametrize(
    "typed",
    [
        "",
        "tides",
        "javascript:alert(1)",
        "file:///etc/hosts",
        "view-source:data:,x",
        "https://",
        "https://a b/",
        "https://a.b/\nx",
    ],
)
def test_only_web_addresses_are_saved(typed):
    with pytest.raises(Invalid):
        addresses.clean(typed)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("http://example.com/a", "https://EXAMPLE.com:443/a/", True),
        ("https://bücher.example/", "https://xn--bcher-kva.example", True),
        ("https://example.com/a?id=7", "https://example.com/a?id=7&utm_source=mail&fbclid=x", True),
        ("https://example.com/a#:~:text=moon", "https://example.com/a", True),
        ("https://example.com/a#top:~:text=moon", "https://example.com/a#top", True),
        ("https://example.com/a?id=7", "https://example.com/a?id=8", False),
        ("https://example.com/#/item/1", "https://example.com/#/item/2", False),
        ("https://example.com/a", "https://example.com/A", False),
        ("https://example.com/a", "https://www.example.com/a", False),
        ("https://example.com/a", "https://example.com:8443/a", False),
    ],
)
def test_which_addresses_are_one_save(one, other, same):
    assert addresses.same(one, other) is same


def test_identity_is_stable_because_it_is_stored():
    assert addresses.identity("https://example.com/a?id=7") == "20c971d1e48a2b46ca0dcdfc99e4c70e"


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("Tides – a primer https://example.com/tides", ("https://example.com/tides", "Tides – a primer")),
        ("See (https://example.com/a_(b)).", ("https://example.com/a_(b)", "See")),
        ("潮汐 https://example.com/a。", ("https://example.com/a", "潮汐 。")),
    ],
)
def test_shared_text_splits_into_address_and_words(text, parts):
    assert addresses.split_shared(text) == parts


@given(st.sampled_from(["", "https://", "view-source:", "about:reader?url=", "a.bc/"]), st.text())
def test_cleaning_either_refuses_or_settles(start, rest):
    with suppress(Invalid):
        cleaned = addresses.clean(start + rest)
        assert addresses.clean(cleaned) == cleaned
        assert addresses.same(cleaned, start + rest)


@given(st.lists(st.text(max_size=12), max_size=6))
def test_tags_survive_being_typed(tags):
    tidy = links.unique_tags(tags)
    assert links.split_tags(links.join_tags(tidy)) == tidy
