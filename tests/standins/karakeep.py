"""Karakeep, whose tags take a second call, and whose repeated create overwrites."""

import time

from werkzeug.wrappers import Response

from tests.standins.base import StandIn, iso, moment, refuse, reply, route

NAMES = {"title": "title", "note": "note", "archived": "archived", "starred": "favourited"}


class Karakeep(StandIn):
    name, self_hosted = "karakeep", True
    may_read_user = True

    def unauthorized(self, request):
        return Response("Unauthorized", 401)

    def not_found(self):
        return Response("Bookmark not found", 404)

    def too_fast(self, request):
        return Response("Rate limit exceeded. Try again in 1 seconds.", 429)

    def bookmark(self, item):
        return {
            "id": str(item.id),
            "title": item.title or None,
            "note": item.note or None,
            "archived": item.archived,
            "favourited": item.starred,
            "createdAt": iso(item.created, ".000Z"),
            "tags": [{"id": tag, "name": tag, "attachedBy": "human"} for tag in item.tags],
            "content": {"type": "link", "url": item.url, "title": None} if item.url else {"type": "text"},
        }

    def apply(self, item, body):
        if len(body.get("title", "")) > 1000:
            refuse({"success": False, "error": {"message": "title too long"}})
        return item.change(**{ours: body[theirs] for ours, theirs in NAMES.items() if theirs in body})

    @route("GET", "/api/v1/users/me")
    def me(self, request):
        return {"id": "u1", "name": "reader"} if self.may_read_user else Response("Missing scope", 403)

    @route("POST", "/api/v1/bookmarks")
    def create(self, request):
        body, url = request.json, self.rewrite(request.json["url"])
        known, created = self.find(url), moment(body["createdAt"]) if "createdAt" in body else time.time()
        item = known or self.add(url)
        if not known or body.get("source") not in ("import", "rss"):
            self.apply(item.change(archived=False, created=created), body)
        return reply(self.bookmark(item) | {"alreadyExists": bool(known)}, 200 if known else 201)

    @route("POST DELETE", "/api/v1/bookmarks/<int:number>/tags")
    def tag(self, request, number):
        item, names = self.item(number), [tag["tagName"].lstrip("#").strip() for tag in request.json["tags"]]
        (item.add_tags if request.method == "POST" else item.remove_tags)(names)
        return {"attached" if request.method == "POST" else "detached": names}

    @route("GET", "/api/v1/bookmarks/<int:number>")
    def read(self, request, number):
        return self.bookmark(self.item(number))

    @route("PATCH", "/api/v1/bookmarks/<int:number>")
    def update(self, request, number):
        return self.bookmark(self.apply(self.item(number), request.json))

    @route("DELETE", "/api/v1/bookmarks/<int:number>")
    def delete(self, request, number):
        self.remove(self.item(number))
        return Response("", 204)

    @route("GET", "/api/v1/bookmarks")
    def listing(self, request):
        limit = min(request.args.get("limit", 20, int), 100)
        found = [item for item in self.all()[::-1] if item.id <= request.args.get("cursor", 2**40, int)]
        further = str(found[limit].id) if len(found) > limit else None
        return {"bookmarks": list(map(self.bookmark, found[:limit])), "nextCursor": further}
