"""Karakeep, formerly Hoarder. Tags take a second call, which the deliverer makes and retries by itself."""

import re
from collections.abc import Collection
from typing import Any

from everysave import text
from everysave.links import FIELDS, Field
from everysave.net.failures import TryLater
from everysave.net.http import Reply
from everysave.services.kit import Account, Change, Copy, Cursor, Draft, Limits, Page, Service, filled


class Karakeep(Service):
    name, api, label, prefix = "karakeep", "v1", "Karakeep", "/api/v1/"
    help = "In Karakeep, open Settings → API Keys (/settings/api-keys). It must read and write bookmarks."
    limits = Limits(title=1000)
    holds = edits = FIELDS
    keeps_dates = True
    pull_every = 3600  # It cannot list changes, so a pull reads everything.

    def fit_tag(self, tag: str) -> str:
        return tag.lstrip("# ")

    def judge(self, reply: Reply) -> None:
        if reply.status == 403 and "quota" in reply.text.lower():
            raise TryLater("Your Karakeep account is full.")
        super().judge(reply)

    def retry_after(self, reply: Reply) -> float | None:
        said = re.search(r"(\d+) ?s", reply.text)
        return float(said[1]) if said else super().retry_after(reply)

    def check(self) -> Account:
        reply = self.call("GET", "users/me", accept=[403])
        if reply.status == 403:  # The key may be for bookmarks alone.
            list(map(_copy, self.ask("GET", "bookmarks", params={"limit": 1})["bookmarks"]))
            return Account()
        self.judge(reply)
        return Account(reply.json()["id"], reply.json().get("name") or "")

    def create(self, link: Draft) -> Copy:
        body = filled(url=link.url, title=link.title, note=link.note, createdAt=text.iso(link.saved_at or 0))
        # From any other source, a known address has its note overwritten and leaves the archive.
        body |= {"type": "link", "source": "import", "archived": link.archived, "favourited": link.starred}
        return _copy(self.ask("POST", "bookmarks", json=body))

    def read(self, known: Copy, fields: Collection[Field]) -> Copy | None:
        return _copy(self.ask("GET", f"bookmarks/{known.id}")) if "note" in fields else None

    def update(self, change: Change) -> None:
        path = f"bookmarks/{change.copy.id}"
        if body := change.body(title="title", note="note", archived="archived", starred="favourited"):
            _copy(self.ask("PATCH", path, json=body))
        for method, proof, tags in (
            ("POST", "attached", change.added),
            ("DELETE", "detached", change.removed),
        ):
            body = {"tags": [{"tagName": tag} for tag in tags]}
            if tags and proof not in self.ask(method, f"{path}/tags", json=body):
                raise self.not_understood()

    def delete(self, copy: Copy) -> None:
        self.call("DELETE", f"bookmarks/{copy.id}")

    def pull(self, cursor: Cursor) -> Page:
        query = filled(limit=100, includeContent="false", cursor=cursor.get("at"))
        reply = self.ask("GET", "bookmarks", params=query)
        copies = [_copy(found) for found in reply["bookmarks"] if found["content"]["type"] == "link"]
        return Page.in_pass(cursor, copies, reply["nextCursor"])


def _copy(found: dict[str, Any]) -> Copy:
    return Copy.of(
        found["id"],
        found["content"].get("url"),
        found.get("title") or found["content"].get("title"),
        found.get("note"),
        [tag["name"] for tag in found["tags"]],
        found["archived"],
        found["favourited"],
        found["createdAt"],
        existed=bool(found.get("alreadyExists")),
    )
