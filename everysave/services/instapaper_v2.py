"""Instapaper's current API."""

import time
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any
from urllib.parse import parse_qsl, urlencode

from everysave.links import FIELDS, Field, tag_key, without_tags
from everysave.net.failures import Gone
from everysave.services.kit import (
    Account,
    Change,
    Copy,
    Cursor,
    Draft,
    Input,
    OAuth2Service,
    Option,
    Page,
    Service,
    filled,
    next_offset,
)

FOLDER = Option("folder", "Folder", "The name of one of your folders. Leave it empty for Home.")
_PAGE = 500


class Instapaper(Service):
    """What Instapaper's three APIs have in common."""

    name, label = "instapaper", "Instapaper"
    origin = "https://www.instapaper.com"

    @staticmethod
    def added(copy: Copy, link: Draft) -> Copy:
        """The reply does not say whether it had the link. Anything in it that we did not send does."""
        return replace(copy, existed=bool(copy.note or copy.starred or without_tags(copy.tags, link.tags)))


class InstapaperV2(Instapaper, OAuth2Service):
    api, variant, prefix = "v2", "API v2", "/api/2/"
    help = (
        "Register an app of your own at https://www.instapaper.com/developers/applications/create, "
        "then generate a personal token on its page. If adding links is enough, the Simple API needs only "
        "your password."
    )
    inputs = (Input("token", "Personal token"),)
    options = (FOLDER,)
    authorize_path, token_path = "/oauth2/authorize", "/oauth2/token"
    holds = edits = FIELDS
    takes_html = True

    def token_form(self, form: str) -> str:
        """Instapaper's own clients send no grant type."""
        return urlencode([pair for pair in parse_qsl(form) if pair[0] != "grant_type"])

    def check(self) -> Account:
        me = self.ask("GET", "me")
        return Account(str(me["id"]), me["username"])

    def folders(self) -> dict[str, str]:
        return {str(folder["id"]): folder["title"] for folder in self.ask("GET", "folders")["folders"]}

    def create(self, link: Draft) -> Copy:
        """A known address is updated in place, so the note waits until the reply shows what is there."""
        body = filled(
            url=link.url,
            title=link.title,
            tags=[{"name": tag} for tag in link.tags],
            folder_id=int(self.folder) if self.folder and not link.archived else None,
            archived=link.archived or None,
            content=link.html,
        )
        copy = _copy(self.ask("POST", "bookmarks", json=body | {"canonicalize": False}))
        return self.added(copy, link)

    def read(self, known: Copy, fields: Collection[Field]) -> Copy | None:
        """No call gives one bookmark. The list of changes is the quickest to have it, unless it is old."""
        if "note" not in fields:
            return None
        for which in chain([{"since": max((known.saved_at or 0) - 1, 1)}], self._sections()):
            offset: int | None = 0
            while offset is not None and offset < 200 * _PAGE:
                copies, deleted = self._list(which, offset)
                if found := next((copy for copy in copies if copy.id == known.id), None):
                    return found
                offset = next_offset(offset, len(copies) + len(deleted), _PAGE)
        raise Gone("Instapaper does not have it.")

    def update(self, change: Change) -> None:
        path, after = f"bookmarks/{change.copy.id}", change.after
        if words := change.body(title="title", note="description"):
            _copy(self.ask("POST", path, json=words))
        if "tags" in change.fields:
            unwanted = {tag_key(tag) for tag in change.removed}
            known = self.ask("GET", "tags")["tags"] if unwanted else []
            tags = filled(
                add_tags=[{"name": tag} for tag in change.added],
                remove_tags=[{"id": tag["id"]} for tag in known if tag_key(tag["name"]) in unwanted],
            )
            if tags and "tags" not in self.ask("POST", f"{path}/tags", json=tags):
                raise self.not_understood()
        if "archived" in change.fields:
            section = "archive" if after.archived else self.folder or "home"
            _copy(self.ask("POST", f"{path}/move", json={"section": section}))
        if "starred" in change.fields:
            _copy(self.ask("POST" if after.starred else "DELETE", f"{path}/like"))

    def delete(self, copy: Copy) -> None:
        self.call("DELETE", f"bookmarks/{copy.id}")

    def pull(self, cursor: Cursor) -> Page:
        """`since` misses older bookmarks, so the first pass walks every section and folder."""
        if "at" in cursor:
            lists, offset = cursor["at"]
        elif "since" in cursor:
            lists, offset = [{"since": min(cursor["since"], int(time.time()))}], 0
        else:
            lists, offset = list(self._sections()), 0
        copies, deleted = self._list(lists[0], offset)
        if further := next_offset(offset, len(copies) + len(deleted), _PAGE):
            return Page.in_pass(cursor, copies, [lists, further], deleted)
        return Page.in_pass(cursor, copies, [lists[1:], 0] if lists[1:] else None, deleted)

    def _sections(self) -> Iterator[dict[str, Any]]:
        yield {"section": "home"}
        yield from ({"section": "folder", "folder_id": number} for number in self.folders())
        yield {"section": "archive"}

    def _list(self, which: dict[str, Any], offset: int) -> tuple[list[Copy], list[str]]:
        reply = self.ask("GET", "bookmarks", params=which | {"limit": _PAGE, "offset": offset})
        return list(map(_copy, reply["bookmarks"])), list(map(str, reply.get("deleted_ids") or ()))


def _copy(found: dict[str, Any]) -> Copy:
    tags = [tag["name"] for tag in found["tags"]]
    words = (found["url"], found.get("title"), found.get("description"))
    return Copy.of(found["id"], *words, tags, found["archived"], found["liked"], found["time"])
