"""Readeck. It makes a second copy of any address that it is given twice, and has no look-up by address."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain, takewhile
from typing import Any
from urllib.parse import unquote

from everysave import addresses, text
from everysave.net.failures import CredentialsRefused
from everysave.services.kit import (
    Account,
    Change,
    Copy,
    Cursor,
    Draft,
    Limits,
    Page,
    Service,
    filled,
    next_offset,
)

_PAGE = 100
_DAY = 86_400


class Readeck(Service):
    name, api, label, prefix = "readeck", "v1", "Readeck", "/api/"
    help = "In Readeck, open Settings → API Tokens (/profile/tokens). It must read and write bookmarks."
    limits = Limits(url=1024, title=1024)
    holds = edits = ("title", "tags", "archived", "starred")
    keeps_dates = takes_html = True

    def check(self) -> Account:
        profile = self.ask("GET", "profile")
        roles = profile["provider"].get("roles") or ()
        scoped = any(role.startswith(("bookmarks:", "profile:", "admin:")) for role in roles)
        if scoped and not {"bookmarks:read", "bookmarks:write"}.issubset(roles):
            raise CredentialsRefused("That token is too limited. It must read and write bookmarks.")
        return Account(profile["user"]["username"], profile["user"]["username"])

    def find(self, link: Draft) -> Copy | None:
        address, sent = unquote(link.url.partition("#")[0]), _created(link)
        # After a lost reply, the address may have followed a redirect, but the date is as we set it.
        lately = self._since(int(sent.timestamp())) if link.unsure else ()
        for found in chain(lately, self._newest(site=addresses.site(link.url))):
            marked = link.unsure and datetime.fromisoformat(found["created"]) == sent
            if marked or addresses.same(unquote(found["url"]), address):
                return _copy(found)
        return None

    def create(self, link: Draft) -> Copy:
        created = _created(link).isoformat()
        body = filled(url=link.url, title=link.title, labels=link.tags, created=created, html=link.html)
        number = self.call("POST", "bookmarks", json=body).headers["Bookmark-Id"]
        return Copy.as_sent(number, link, archived=False, starred=False)

    def update(self, change: Change) -> None:
        body = change.body(title="title", archived="is_archived", starred="is_marked")
        body |= filled(add_labels=change.added, remove_labels=change.removed)
        if "id" not in self.ask("PATCH", f"bookmarks/{change.copy.id}", json=body):
            raise self.not_understood()

    def delete(self, copy: Copy) -> None:
        self.call("DELETE", f"bookmarks/{copy.id}")

    def pull(self, cursor: Cursor) -> Page:
        if "since" not in cursor:
            offset = cursor.get("at", 0)
            found = self._list(sort="created", offset=offset)
            copies = [_copy(bookmark) for bookmark in found if not bookmark.get("is_deleted")]
            return Page.in_pass(cursor, copies, next_offset(offset, len(found), _PAGE))
        if "at" not in cursor:
            changes = self.ask("GET", "bookmarks/sync", params={"since": text.iso(cursor["since"])})
            updated, deleted = (
                [c["id"] for c in changes if c["type"] == kind] for kind in ("update", "delete")
            )
            return Page.in_pass(cursor, [], updated or None, deleted)
        replies = [self.call("GET", f"bookmarks/{number}", accept=[404]) for number in cursor["at"][:10]]
        copies = [_copy(reply.json()) for reply in replies if reply.status != 404]
        return Page.in_pass(cursor, copies, cursor["at"][10:] or None)

    def _list(self, **query: Any) -> list[dict[str, Any]]:
        found = self.ask("GET", "bookmarks", params=query | {"limit": _PAGE})
        if not isinstance(found, list):
            raise self.not_understood()
        return found

    def _since(self, moment: int) -> Iterator[dict[str, Any]]:
        around = {"range_start": text.iso(moment - _DAY), "range_end": text.iso(moment + _DAY)}
        newest = self._newest(**around if moment < time.time() - _DAY else {})
        return takewhile(lambda found: text.unix(found["created"]) >= moment, newest)

    def _newest(self, **query: str) -> Iterator[dict[str, Any]]:
        for offset in range(0, 20 * _PAGE, _PAGE):
            found = self._list(sort="-created", offset=offset, **query)
            yield from (bookmark for bookmark in found if not bookmark.get("is_deleted"))
            if len(found) < _PAGE:
                return


def _created(link: Draft) -> datetime:
    """The date, with microseconds that tell this link from others saved in the same second."""
    return datetime.fromtimestamp(link.saved_at or 0, UTC).replace(microsecond=link.key % 999_999 + 1)


def _copy(found: dict[str, Any]) -> Copy:
    flags = (found["is_archived"], found["is_marked"])
    return Copy.of(found["id"], found["url"], found["title"], "", found["labels"], *flags, found["created"])
