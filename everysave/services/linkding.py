"""linkding. Creating an address that it has wipes that bookmark's notes and tags, so always look first."""

from collections.abc import Collection
from typing import Any

from everysave import text
from everysave.links import Field
from everysave.services.kit import (
    PUBLIC,
    Account,
    Change,
    Copy,
    Cursor,
    Draft,
    Limits,
    Page,
    Service,
    next_offset,
)

_PAGE = 100


class Linkding(Service):
    name, api, label, prefix = "linkding", "v1", "linkding", "/api/"
    help = "In linkding, open Settings → Integrations (/settings/integrations) and copy an API token."
    options = (PUBLIC,)
    limits = Limits(url=2048, title=512, tag=64, not_in_tags=" ,")
    holds = edits = ("title", "note", "tags", "archived")
    keeps_dates = reuses_ids = True
    seconds_per_link = 1

    def credentials(self) -> dict[str, Any]:
        return {"headers": {"Authorization": f"Token {self.secrets['token']}"}}

    def check(self) -> Account:
        if not {"theme", "enable_sharing", "search_preferences"} & self.ask("GET", "user/profile/").keys():
            raise self.not_understood()
        return Account()

    def find(self, link: Draft) -> Copy | None:
        found = self.ask("GET", "bookmarks/check/", params={"url": link.url}, timeout=60)["bookmark"]
        return _copy(found) if found else None

    def create(self, link: Draft) -> Copy:
        body = {
            "url": link.url,
            "title": link.title,
            "notes": link.note,
            "tag_names": link.tags,
            "unread": not link.archived,
            "is_archived": link.archived,
            "shared": self.public,
            "date_added": text.iso(link.saved_at or 0),
        }
        query = {"disable_scraping": 1} if link.title else {}
        return _copy(self.ask("POST", "bookmarks/", params=query, json=body, timeout=60))

    def read(self, known: Copy, fields: Collection[Field]) -> Copy:
        return _copy(self.ask("GET", f"bookmarks/{known.id}/"))

    def update(self, change: Change) -> None:
        path = f"bookmarks/{change.copy.id}/"
        if body := change.body(title="title", note="notes", tags="tag_names"):
            _copy(self.ask("PATCH", path, json=body))
        if "archived" in change.fields:
            verb = "archive/" if change.after.archived else "unarchive/"
            if self.call("POST", path + verb).status != 204:
                raise self.not_understood()

    def delete(self, copy: Copy) -> None:
        self.call("DELETE", f"bookmarks/{copy.id}/")

    def pull(self, cursor: Cursor) -> Page:
        path, offset = cursor.get("at", ("bookmarks/", 0))
        query = {"limit": _PAGE, "offset": offset, "modified_since": text.iso(cursor.get("since", 0))}
        reply = self.ask("GET", path, params=query)
        copies = list(map(_copy, reply["results"]))
        if reply["next"] and (further := next_offset(offset, len(copies), _PAGE)):
            return Page.in_pass(cursor, copies, [path, further])
        return Page.in_pass(cursor, copies, ["bookmarks/archived/", 0] if path == "bookmarks/" else None)


def _copy(found: dict[str, Any]) -> Copy:
    words = (found["url"], found["title"], found["notes"], found["tag_names"])
    return Copy.of(
        found["id"],
        *words,
        found["is_archived"],
        saved_at=found["date_added"],
        public=bool(found.get("shared")),
    )
