"""Pinboard: the live v1, and the v2 draft."""

import hashlib
import json
import time

from werkzeug.wrappers import Response

from tests.standins.base import StandIn, iso, moment, refuse, reply, require, route


class Pinboard(StandIn):
    name = "pinboard"
    gap, list_gap = 3, 300
    listed_at = 0
    most_changes = 100

    def credentials(self, api=None):
        return {"token": f"reader:{self.token}"}

    def admits(self, request):
        if len(request.target) > 4100:
            refuse("<html>Request-URI Too Long</html>", 414)
        in_header = request.headers.get("X-Auth-Token") if request.path.startswith("/v2") else None
        return (in_header or request.args.get("auth_token")) == f"reader:{self.token}"

    def unauthorized(self, request):
        return Response("401 Forbidden", 401)

    def too_fast(self, request):
        return Response("Too Many Requests.", 429)

    def not_found(self):
        return reply({"status": "error", "error": "not_found"}, 404)

    def decorate(self, request, response):
        if request.path.startswith("/v1"):
            require(request.args.get("format") == "json", "without format=json the reply is XML")
            response.content_type = "text/plain"
        return response

    def last_change(self):
        return iso(max((item.updated for item in (*self.all(), *self.deleted.values())), default=0))

    def post(self, item):
        return {
            "href": item.url,
            "description": item.title or False,
            "extended": item.note,
            "meta": hashlib.md5(repr(item).encode()).hexdigest(),
            "hash": hashlib.md5(item.url.encode()).hexdigest(),
            "time": iso(item.created),
            "shared": "yes" if item.public else "no",
            "toread": "no" if item.archived else "yes",
            "tags": " ".join(item.tags),
        }

    @route("GET", "/v1/posts/add", writes=True)
    def create(self, request):
        given = request.args
        if not given.get("url", "").startswith("http"):
            return {"result_code": "missing url"}
        if not given.get("description"):
            return {"result_code": "must provide title"}
        require(len(given["description"]) <= 255, "title too long")
        url = self.rewrite(given["url"])
        if self.find(url) and given.get("replace") == "no":
            return {"result_code": "item already exists"}
        (self.find(url) or self.add(url)).change(  # Whatever is not sent again is lost.
            title=given["description"],
            note=given.get("extended", ""),
            tags=given.get("tags", "").replace(",", " ").split(),
            public=given.get("shared") != "no",
            archived=given.get("toread") != "yes",
            created=moment(given["dt"]) if "dt" in given else time.time(),
        )
        return {"result_code": "done"}

    @route("GET", "/v1/posts/get")
    def get(self, request):
        item = self.find(self.rewrite(request.args["url"]))
        return {"date": iso(time.time()), "user": "reader", "posts": [self.post(item)] if item else []}

    @route("GET", "/v1/posts/delete", writes=True)
    def delete(self, request):
        if item := self.find(self.rewrite(request.args["url"])):
            self.remove(item)
        return {"result_code": "done" if item else "item not found"}

    @route("GET", "/v1/posts/update")
    def update_time(self, request):
        return Response("\ufeff" + json.dumps({"update_time": self.last_change()}))

    @route("GET", "/v1/posts/all")
    def everything(self, request):
        if time.time() - self.listed_at < self.list_gap:
            return self.too_fast(request)
        self.listed_at = time.time()
        return [self.post(item) for item in sorted(self.all(), key=lambda item: -item.created)]

    @route("GET", "/v1/tags/get")
    def tags(self, request):
        return {tag: "1" for item in self.all() for tag in item.tags} or []

    def bookmark(self, item):
        return {
            "id": f"{item.id:x}",
            "url": item.url,
            "title": item.title,
            "desc": item.note,
            "tags": item.tags,
            "created": iso(item.created),
            "updated": iso(item.updated),
            "private": "0" if item.public else "1",
            "toread": "0" if item.archived else "1",
        }

    @route("GET", "/v2/hello/")
    def hello(self, request):
        return {"status": "ok"}

    @route("POST", "/v2/auth/", writes=False, public=True)
    def auth(self, request):
        if (request.form["username"], request.form["password"]) != ("reader", self.password):
            return self.unauthorized(request)
        return {"status": "ok", "auth_token": f"reader:{self.token}"}

    @route("GET", "/v2/last_update/")
    def last_update(self, request):
        return {"status": "ok", "last_update": self.last_change()}

    @route("GET", "/v2/delta/")
    def delta(self, request):
        since = int(request.args["since"])
        changed, gone = (
            [f"{i.id:x}" for i in some.values() if i.updated > since] for some in (self.items, self.deleted)
        )
        if len(changed) > self.most_changes:
            refuse({"status": "error", "error": "too many changes"})
        return {"status": "ok", "delta": {"added": [], "modified": changed, "deleted": gone}}

    @route("POST", "/v2/bookmarks/")
    def create_v2(self, request):
        form = request.form
        known = self.find(self.rewrite(form["url"]))
        item = known or self.add(
            self.rewrite(form["url"]),
            title=form["title"],
            note=form.get("description", ""),
            tags=form.get("tags", "").replace(",", " ").split(),
            public=form.get("private") != "1",
            archived=form.get("toread") != "1",
        )
        place = {"Location": f"{self.url}/v2/bookmarks/b:{item.id:x}/"}
        if known:
            return reply({"status": "error", "error": "bookmark_exists"}, 303, place)
        return reply({"status": "ok"}, 201, place)

    @route("GET", "/v2/bookmarks/")
    def list_v2(self, request):
        offset, count = request.args.get("offset", 0, int), request.args.get("count", 25, int)
        require(count <= 1000, "count")
        return {
            "status": "true",
            "bookmarks": [self.bookmark(i) for i in self.all()[::-1][offset : offset + count]],
        }

    @route("GET", "/v2/bookmarks/b:<number>/")
    def get_v2(self, request, number):
        return {"status": "ok", "bookmarks": [self.bookmark(self.item(int(number, 16)))]}

    @route("POST", "/v2/bookmarks/b:<number>/")
    def update_v2(self, request, number):
        item, form = self.item(int(number, 16)), request.form
        item.change(title=form.get("title", item.title), note=form.get("description", item.note))
        if "tags" in form:
            item.change(tags=form["tags"].replace(",", " ").split())
        if "unread" in form:
            item.change(archived=form["unread"] == "0")
        return {"status": "ok"}

    @route("DELETE", "/v2/bookmarks/b:<number>/")
    def delete_v2(self, request, number):
        self.remove(self.item(int(number, 16)))
        return reply({"status": "ok"}, 202)

    @route("GET", "/v2/tags/")
    def tags_v2(self, request):
        return {"status": "ok", "tags": self.tags(request) or {}}
