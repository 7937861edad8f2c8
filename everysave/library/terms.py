"""Turns a save, and a typed query, into the terms of the search index.

Neither database folds accents or splits Chinese and Japanese without an extension, and their query syntaxes
differ. So the words are made here, and both indexes only match them. Filters are terms too, marked by an
underscore, which no word has. Terms are stored, so a change to these rules needs a migration.
"""

import hashlib
import re
import unicodedata
from functools import lru_cache
from urllib.parse import unquote

from everysave import addresses
from everysave.links import Link, tag_key

_LONGEST = 40
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u1ab0-\u1aff\u1dc0-\u1dff]")
_STROKES = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"})
# Scripts that do not put spaces between words: Thai, kana, Han, and Hangul, which joins particles on.
_UNSPACED = "\u0e01-\u0e4e\u3005\u3041-\u30fa\u30fc-\u30ff\u3400-\u9fff\uac00-\ud7a3\U00020000-\U000323af"
_RUNS = re.compile(rf"([{_UNSPACED}]+)|((?:[^\W_{_UNSPACED}]|[\u0900-\u0963\u0981-\u0dff]){{1,{_LONGEST}}})")
_ASCII_WORDS = re.compile(rf"[a-z0-9]{{1,{_LONGEST}}}")


def of_save(user_id: int, link: Link) -> str:
    site = addresses.site(link.url)
    words = _words(" ".join((link.title, unquote(link.url.partition("//")[2]), link.note, *link.tags)), True)
    words += (user(user_id), "_archived" if link.archived else "_unread", *map(tag, link.tags), *_sites(site))
    if link.starred:
        words.append("_starred")
    return " ".join(dict.fromkeys(words))


def of_query(typed: str) -> list[str]:
    """Prefixes that must all match. Whatever is not part of a word is left out, so nothing is syntax."""
    return list(dict.fromkeys(_words(re.sub(r"(?i)\bhttps?://", " ", unquote(typed)), False)))[:32]


def user(user_id: int) -> str:
    return f"_u{user_id}"


@lru_cache(4096)
def tag(name: str) -> str:
    return _marked("t", tag_key(name))


def site(host: str) -> str:
    return _marked("s", host)


@lru_cache(4096)
def _sites(host: str) -> tuple[str, ...]:
    """A site includes its subdomains."""
    labels = host.split(".")
    return tuple(site(".".join(labels[start:])) for start in range(max(len(labels) - 1, 1)))


def _marked(kind: str, value: str) -> str:
    return f"_{kind}{hashlib.blake2b(value.encode(errors='replace'), digest_size=8).hexdigest()}"


def _words(text: str, indexing: bool) -> list[str]:
    if text.isascii():
        return _ASCII_WORDS.findall(text.lower())
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold()).translate(_STROKES)
    words: list[str] = []
    for run, word in _RUNS.findall(unicodedata.normalize("NFC", plain)):
        words += [word] if word else (run[start : start + 2] for start in range(len(run) - 1))
        if run and (indexing or len(run) == 1):  # So that every character begins some term.
            words.append(run[-1])
    return words
