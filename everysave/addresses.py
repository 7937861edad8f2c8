"""Which addresses can be saved, and when two of them are the same save."""

import hashlib
import re
from itertools import takewhile
from urllib.parse import parse_qs

from ada_url import check_url, parse_url

from everysave.errors import Invalid

MAX_LENGTH = 8192

_BARE_DOMAIN = re.compile(
    r"(?:(?:[^\W_][\w-]*\.)+[^\W\d_][\w-]+\.?|localhost|\d{1,3}(?:\.\d{1,3}){3})(?::\d{1,5})?(?:[/?#]|$)"
)
_WEB = re.compile(r"(https?://)(?:[^/\\?#]*@)?(?=[^/\\?#@]+(?:[/\\?#]|$))", re.IGNORECASE)
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]{0,30}):", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_IN_TEXT = re.compile(r"https?://[^\s<>\"“”「」『』、。，（）]+", re.IGNORECASE)
_TRACKING = re.compile(
    r"(?:utm_[^=]*|fbclid|gclid|gclsrc|dclid|gbraid|wbraid|msclkid|yclid|twclid|ttclid|igshid|mc_cid|mc_eid"
    r"|_hsenc|_hsmi|mkt_tok|oly_anon_id|oly_enc_id|vero_id|srsltid|gad_source)(?:=|$)",
    re.IGNORECASE,
)


def clean(given: str) -> str:
    """The address as it is stored and forwarded: as given, but for wrappers and credentials."""
    address = _unwrap(given.strip())
    if not address:
        raise Invalid("missing_url", "There is no address to save.")
    if len(address) <= MAX_LENGTH and _BARE_DOMAIN.match(address):
        address = f"https://{address}"
    if len(address) > MAX_LENGTH:
        raise Invalid("url_too_long", f"An address can be at most {MAX_LENGTH:,} characters long.")
    web = _WEB.match(address)
    if web and not _CONTROL.search(address) and check_url(address := web[1] + address[web.end() :]):
        return address
    scheme = _SCHEME.match(address)
    if scheme and scheme[1].lower() not in ("http", "https"):
        raise Invalid("invalid_url", f"Only http and https addresses can be saved, not “{scheme[1]}:” ones.")
    raise Invalid("invalid_url", "That is not a web address. It should look like https://example.com/page.")


def _unwrap(address: str) -> str:
    while len(address) <= 4 * MAX_LENGTH:
        start = address[:13].lower()
        if start.startswith("view-source:"):
            address = address[len("view-source:") :].strip()
        elif start == "about:reader?":
            address = parse_qs(address[len(start) :].replace("+", "%2B")).get("url", [""])[0].strip()
        else:
            break
    return address


def identity(address: str) -> str:
    """A digest that two clean addresses share exactly when they are the same save.

    It is stored, so a change to these rules needs a migration.
    """
    parts = parse_url(address, attributes=("host", "pathname", "search", "hash"))
    query = "&".join(pair for pair in parts["search"][1:].split("&") if pair and not _TRACKING.match(pair))
    fragment = parts["hash"][1:].partition(":~:")[0]
    plain = f"{parts['host']}{parts['pathname'].removesuffix('/')}?{query}#{fragment}"
    return hashlib.blake2b(plain.encode(), digest_size=16).hexdigest()


def same(one: str, other: str) -> bool:
    """Whether two addresses are the same save. What is not an address matches nothing."""
    try:
        return identity(clean(one)) == identity(clean(other))
    except Invalid:
        return False


def stem(address: str) -> str:
    """What other spellings of an address are likely to contain, for a search by substring."""
    place, _, query = address.partition("://")[2].partition("#")[0].partition("?")
    kept = "&".join(takewhile(lambda pair: not _TRACKING.match(pair), query.split("&")))
    return f"{place}?{kept}" if kept else place.removesuffix("/")


def canonical(given: str) -> str:
    """A server's address as a browser would write it: lower-case ASCII host, no default port."""
    return parse_url(clean(given), attributes=("href",))["href"]


def site(address: str) -> str:
    """The host of a clean address, without `www.`."""
    return parse_url(address, attributes=("hostname",))["hostname"].removeprefix("www.")


def split_shared(text: str) -> tuple[str, str]:
    """Split what a share sheet sends into the first address and the words around it."""
    found = _IN_TEXT.search(text)
    if not found:
        return text.strip(), ""
    address = found[0]
    # Punctuation after a link belongs to the sentence, unless it closes a bracket opened in the link.
    while address[-1] in ".,;:!?'’" or any(
        address[-1] == close and address.count(close) > address.count(opener)
        for opener, close in ("()", "[]")
    ):
        address = address[:-1]
        if len(address) > MAX_LENGTH:
            break
    before = text[: found.start()].rstrip().rstrip('([<"“')
    after = text[found.end() :].lstrip().lstrip('>"”')
    return address, f"{before} {after}".strip().strip("-–—:|").strip()
