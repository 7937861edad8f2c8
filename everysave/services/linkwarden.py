"""Linkwarden. It makes second copies, and an update blanks whatever it leaves out."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from everysave import addresses
from everysave.links import Field, Link
from everysave.net.failures import Gone, Refused
from everysave.services.kit import Account, Change, Copy, Cursor, Draft, Limits, Option, Page, Service, filled


class Linkwarden(Service):
    name, api, label, prefix = "linkwarden", "v1", "Linkwarden", "/api/v1/"
    help = "In Linkwarden, open Settings → Access Tokens (/settings/access-tokens). Choose “No expiration”."
    options = (Option("folder", "Collection", "The name of one of your collections. Empty is Unorganized."),)
    limits = Limits(url=2048, title=2048, note=2048, tag=50)
    holds = edits = ("title", "note", "tags")
    reuses_ids = True
    pull_every = 3600  # It cannot list changes, so a pull reads everything.
    seconds_per_link = 2

    def check(self) -> Account:
        me = self.ask("GET", "users/me")["response"]
        self.folders()  # Unlike the call above, this one notices a lapsed subscription.
        return Account(str(me["id"]), me.get("username") or "")

    def folders(self) -> dict[str, str]:
        return {str(found["id"]): found["name"] for found in self.ask("GET", "collections")["response"]}

    def find(self, link: Draft) -> Copy | None:
        """The search index can lag, but the plain list of the newest links cannot."""
        candidates = chain(self._search({})[0], self._containing(link.url))
        return next((copy for copy in candidates if addresses.same(copy.url, link.url)), None)

    def create(self, link: Draft) -> Copy:
        # A collection given by name would be created anew each time.
        body = _body(link) | ({"collection": {"id": int(self.folder)}} if self.folder else {})
        reply = self.call("POST", "links", json=body, accept=[409], timeout=60)
        if reply.status != 409:
            return _copy(reply.json()["response"])
        plain = link.url.replace("://www.", "://")
        for copy in self._containing(plain):
            if addresses.same(copy.url.replace("://www.", "://"), plain):
                return replace(copy, existed=True)
        raise Refused("Linkwarden says that it has this link already, but its search does not find it.")

    def read(self, known: Copy, fields: Collection[Field]) -> Copy:
        return _copy(self._item("GET", known))

    def update(self, change: Change) -> None:
        held = change.copy.raw
        body = _body(change.after) | {
            name: held[name] for name in ("icon", "iconWeight", "color") if name in held
        }
        collection = {name: held["collection"][name] for name in ("id", "ownerId")}
        _copy(self._item("PUT", change.copy, json=body | {"id": held["id"], "collection": collection}))

    def delete(self, copy: Copy) -> None:
        self._item("DELETE", copy)

    def pull(self, cursor: Cursor) -> Page:
        return Page.in_pass(cursor, *self._search(filled(cursor=cursor.get("at"))))

    def _item(self, method: str, copy: Copy, **parts: Any) -> Any:
        """An unknown link gets a 401 too. The deliverer checks the token before it believes `Gone`."""
        reply = self.call(method, f"links/{copy.id}", accept=[401], **parts)
        if reply.status == 401 or reply.json()["response"] is None:
            raise Gone("Linkwarden does not have it.")
        return reply.json()["response"]

    def _containing(self, url: str) -> Iterator[Copy]:
        """The search matches any part of an address, so a site's front page may come after all its others."""
        sought, cursor = addresses.stem(url), None
        for _ in range(20):
            copies, cursor = self._search(filled(searchQueryString=sought, cursor=cursor))
            yield from copies
            if cursor is None:
                return

    def _search(self, query: dict[str, Any]) -> tuple[list[Copy], int | None]:
        found = self.ask("GET", "search", params=query | {"sort": 0})["data"] or {"links": []}
        return list(map(_copy, found["links"])), found.get("nextCursor")


def _body(link: Link) -> dict[str, Any]:
    tags = [{"name": tag} for tag in link.tags]
    return {"url": link.url, "name": link.title, "description": link.note, "tags": tags}


def _copy(found: dict[str, Any]) -> Copy:
    words = (found["url"], found["name"], found["description"], [tag["name"] for tag in found["tags"]])
    return Copy.of(found["id"], *words, saved_at=found["createdAt"], raw=found)
