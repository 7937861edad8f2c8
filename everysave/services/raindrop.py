"""Raindrop.io."""

import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from everysave import addresses, text
from everysave.links import Field
from everysave.net.failures import CredentialsRefused, Gone, Refused
from everysave.net.http import Reply
from everysave.services.kit import (
    Account,
    Change,
    Copy,
    Cursor,
    Draft,
    Input,
    Limits,
    Option,
    Page,
    Service,
    filled,
    next_page,
)

_TRASH = -99
_PAGE = 50


class Raindrop(Service):
    name, api, label = "raindrop", "v1", "Raindrop.io"
    origin, prefix = "https://api.raindrop.io", "/rest/v1/"
    help = "At https://app.raindrop.io/settings/integrations, create an app and copy its test token."
    inputs = (Input("token", "Test token"),)
    options = (Option("folder", "Collection", "The name of one of your collections. Empty is Unsorted."),)
    limits = Limits(title=1000, note=10_000)
    holds = edits = ("title", "note", "tags", "starred")
    keeps_dates = True
    pace, seconds_per_link = 0.5, 1

    def retry_after(self, reply: Reply) -> float | None:
        reset = reply.number("X-RateLimit-Reset")
        return reset - time.time() if reset else super().retry_after(reply)

    def judge(self, reply: Reply) -> None:
        if 0 in (reply.number("X-RateLimit-Remaining"), reply.number("RateLimit-Remaining")):
            self.context.http.hold(min(self.retry_after(reply) or 0, 60))
        super().judge(reply)
        body = reply.json()
        if body.get("auth") is False:
            raise CredentialsRefused("Raindrop.io refused the token.")
        if not body["result"] and ("error" in body or "errorMessage" in body):
            raise Refused(f"Raindrop.io would not take it{self.reason(reply)}.")

    def check(self) -> Account:
        me = self.ask("GET", "user")["user"]
        return Account(str(me["_id"]), me.get("fullName") or "")

    def folders(self) -> dict[str, str]:
        lists = (self.ask("GET", path)["items"] for path in ("collections", "collections/childrens"))
        return {str(collection["_id"]): collection["title"] for found in lists for collection in found}

    def find(self, link: Draft) -> Copy | None:
        for number in self.ask("POST", "import/url/exists", json={"urls": [link.url]})["ids"][:5]:
            with suppress(Gone):
                copy = self._get(number)
                # After a lost reply, the address may have been rewritten, but the date is as we set it.
                if addresses.same(copy.url, link.url) or (link.unsure and copy.saved_at == link.saved_at):
                    return copy
        return None

    def create(self, link: Draft) -> Copy:
        body = filled(link=link.url, title=link.title, note=link.note, tags=link.tags, important=link.starred)
        body |= {"created": text.iso(link.saved_at or 0), "collection": {"$id": int(self.folder or -1)}}
        return _copy(self.ask("POST", "raindrop", json=body | {"pleaseParse": {}})["item"])

    def read(self, known: Copy, fields: Collection[Field]) -> Copy:
        return self._get(known.id)

    def update(self, change: Change) -> None:
        body = change.body(title="title", note="note", tags="tags", starred="important")
        _copy(self.ask("PUT", f"raindrop/{change.copy.id}", json=body)["item"])

    def delete(self, copy: Copy) -> None:
        """The first delete moves it to the Trash, and a second would destroy it."""
        self._get(copy.id)
        if not self.ask("DELETE", f"raindrop/{copy.id}")["result"]:
            raise self.not_understood()

    def pull(self, cursor: Cursor) -> Page:
        page, _ = at = cursor.get("at", (0, None))
        query = {"page": page, "perpage": _PAGE, "sort": "created"}
        if "since" in cursor:  # It compares whole days, in a time zone that it does not name.
            query["search"] = f"lastUpdate:>{text.iso(cursor['since'] - 2 * 86_400)[:10]}"
        reply = self.ask("GET", "raindrops/0", params=query)
        copies = list(map(_copy, reply["items"]))
        return Page.in_pass(cursor, copies, next_page(at, reply.get("count"), more=len(copies) >= _PAGE))

    def _get(self, number: object) -> Copy:
        item = self.ask("GET", f"raindrop/{number}")["item"]
        if item["collection"]["$id"] == _TRASH:
            raise Gone("It is in the Trash at Raindrop.io.")
        return _copy(item)


def _copy(item: dict[str, Any]) -> Copy:
    words = (item["link"], item.get("title"), item.get("note"), item["tags"])
    return Copy.of(item["_id"], *words, starred=item.get("important"), saved_at=item["created"])
