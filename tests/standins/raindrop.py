"""Raindrop.io, which makes second copies, and where a second delete destroys."""

import time

from tests.standins.base import StandIn, iso, moment, reply, require, route

NAMES = {"title": "title", "note": "note", "tags": "tags", "starred": "important"}


class Raindrop(StandIn):
    name = "raindrop"

    def unauthorized(self, request):
        return reply({"result": False, "auth": False, "errorMessage": "Unauthorized"}, 401)

    def too_fast(self, request):
        return reply(
            {"result": False}, 429, {"X-RateLimit-Remaining": 0, "X-RateLimit-Reset": int(time.time()) + 2}
        )

    def not_found(self):
        return reply({"result": False, "error": 404, "errorMessage": "Not found"}, 404)

    def raindrop(self, item):
        return {theirs: getattr(item, ours) for ours, theirs in NAMES.items()} | {
            "_id": item.id,
            "link": item.url,
            "collection": {"$id": -99 if item.id in self.deleted else item.folder or -1},
            "created": iso(item.created, ".000Z"),
            "lastUpdate": iso(item.updated, ".000Z"),
        }

    def apply(self, item, body):
        require(len(body.get("title", "")) <= 1000 and len(body.get("note", "")) <= 10_000, "too long")
        item.change(**{ours: body[theirs] for ours, theirs in NAMES.items() if theirs in body})
        return {"result": True, "item": self.raindrop(item)}

    @route("GET", "/rest/v1/user")
    def me(self, request):
        return {"result": True, "user": {"_id": 7, "fullName": "reader"}}

    @route("GET", "/rest/v1/collections")
    @route("GET", "/rest/v1/collections/childrens")
    def collections(self, request):
        folders = {} if "childrens" in request.path else self.folders
        return {
            "result": True,
            "items": [{"_id": number, "title": title} for number, title in folders.items()],
        }

    @route("POST", "/rest/v1/import/url/exists", writes=False)
    def exists(self, request):
        urls = [self.rewrite(url) for url in request.json["urls"]]
        ids = [item.id for item in (*self.all(), *self.deleted.values()) if item.url in urls]
        return {"result": bool(ids), "ids": ids}

    @route("POST", "/rest/v1/raindrop")
    def create(self, request):
        body = request.json
        folder, created = body["collection"]["$id"], moment(body["created"])
        return self.apply(
            self.add(self.rewrite(body["link"]), folder=max(folder, 0) or None, created=created), body
        )

    @route("GET", "/rest/v1/raindrop/<int:number>")
    def read(self, request, number):
        return {"result": True, "item": self.raindrop(self.deleted.get(number) or self.item(number))}

    @route("PUT", "/rest/v1/raindrop/<int:number>")
    def update(self, request, number):
        return self.apply(self.deleted.get(number) or self.item(number), request.json)

    @route("DELETE", "/rest/v1/raindrop/<int:number>")
    def delete(self, request, number):
        """`deleted` is the Trash."""
        if not self.deleted.pop(number, None):
            self.remove(self.item(number))
        return {"result": True}

    @route("GET", "/rest/v1/raindrops/0")
    def listing(self, request):
        page, size = request.args.get("page", 0, int), request.args.get("perpage", 25, int)
        require(size <= 50, "perpage")
        day = request.args.get("search", "").removeprefix("lastUpdate:>")
        found = [self.raindrop(item) for item in self.all() if iso(item.updated)[:10] > day]
        return {"result": True, "items": found[page * size : (page + 1) * size], "count": len(found)}
