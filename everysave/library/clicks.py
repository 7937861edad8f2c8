"""A user's own save, from the API, the share page or the library page."""

from dataclasses import replace

from everysave import addresses, links, text
from everysave.core import Core
from everysave.delivery import queue
from everysave.library import saves
from everysave.library.saves import Kept
from everysave.links import Link


def shared(link: Link, words: str) -> Link:
    """Apps share a link as text, with words around it. Those become the title, or else the note."""
    if not words.strip():
        return link
    url, rest = addresses.split_shared(words)
    if not link.url.strip():
        link = replace(link, url=url)
    elif not addresses.same(url, link.url):
        rest = words.strip()
    if not link.title.strip():
        return replace(link, title=text.one_line(rest))
    return link if link.note or rest == link.title.strip() else replace(link, note=rest)


def save(
    core: Core, user_id: int, link: Link, chosen: list[str | int] | None = None, html: str | None = None
) -> Kept:
    """Once this returns, the save and its deliveries are on the disk."""
    link = links.checked(link)
    with core.db.write(user_id) as tx:
        to = queue.targets(tx, user_id, chosen)
        (kept,) = saves.keep(tx, user_id, [link], to=to, fetch_titles=core.settings.fetch_titles)
        if html:
            queue.attach_html(tx, kept.save.id, text.clean(html))
    return kept
