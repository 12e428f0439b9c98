"""Following a STAC search through its pages, to its true end or to an error."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlencode

from floeline.tasks.errors import InputError, UnavailableError
from floeline.tasks.io import web
from floeline.tasks.store.datasets import key_of

_IDLE_PAGES = 100
"""A search that gives this many pages in a row with no new item would never end."""


class _Ask(NamedTuple):
    """The request for one page."""

    url: str
    method: str
    body: dict[str, Any]
    headers: dict[str, str]


def features(url: str, body: dict[str, Any]) -> Iterator[Any]:
    """Give what a search's pages hold. Raises UnavailableError if that is known not to be all."""
    ask, page = _Ask(url, "POST", body, {}), _first_page(url, body)
    asked, names, seen = {key_of(*ask)}, set[str](), set[int]()
    idle, counts = 0, []
    while True:
        if not isinstance(page.get("features"), list):
            raise InputError(f"{web.shown(ask.url)} does not answer as a STAC API does")
        yield from page["features"]
        counts += _stated_counts(page)
        seen |= {hash(repr(feature)) for feature in page["features"]}
        its_names = {str(feature.get("id")) for feature in page["features"] if isinstance(feature, dict)}
        idle = idle + 1 if its_names <= names else 0
        names |= its_names
        if not (following := _following(page, ask)):
            break
        ask = following
        if idle >= _IDLE_PAGES or key_of(*ask) in asked:
            raise UnavailableError(
                f"the pages of {web.shown(url)} go round in a circle, so scenes may be missing from them"
            )
        asked.add(key_of(*ask))
        page = web.get_json(ask.url, ask.method, body=ask.body if ask.method == "POST" else None, private=ask.headers)
    # Items may come or go during a search, so only the lowest count is held against it.
    if counts and len(seen) < min(counts):
        raise UnavailableError(
            f"{web.shown(url)} says that {min(counts)} items match, but its pages end after {len(seen)};"
            " try again, or search fewer days at a time"
        )


def link(holder: Any, relation: str) -> dict[str, Any]:
    """A page's or an item's link of some relation; empty if it has none."""
    links = holder.get("links") if isinstance(holder, dict) else None
    for one in links if isinstance(links, list) else [links]:
        if isinstance(one, dict) and one.get("href") and str(one.get("rel")).lower() == relation:
            return one
    return {}


def _first_page(url: str, body: dict[str, Any]) -> dict[str, Any]:
    """A STAC API need not take a search by POST, so GET is tried too."""
    try:
        return web.get_json(url, "POST", body=body)
    except InputError:
        query = {key: ",".join(map(str, value)) if isinstance(value, list) else value for key, value in body.items()}
        with suppress(InputError):
            return web.get_json(f"{url}?{urlencode(query)}")
        raise


def _stated_counts(page: dict[str, Any]) -> list[int]:
    """How many items a page says that the search has, in today's field and in the older ones."""
    context = page.get("context")
    stated = (page.get("numberMatched"), page.get("numMatched"), isinstance(context, dict) and context.get("matched"))
    return [int(str(count)) for count in stated if str(count).isdecimal()]


def _following(page: dict[str, Any], last: _Ask) -> _Ask | None:
    """The request that a page's `next` link describes, or None at the last page."""

    def unusable(part: str) -> UnavailableError:
        return UnavailableError(f"the search of {web.shown(last.url)} cannot go on: {part}, so scenes may be missing")

    if page.get("links") and not link(page, "next") and not isinstance(page["links"], list):
        raise unusable("a page's links are no list")
    if not (found := link(page, "next")):
        return None
    url, method = web.joined(last.url, found["href"]), str(found.get("method") or "GET").upper()
    body, headers, merge = found.get("body") or {}, found.get("headers") or {}, found.get("merge")
    if url is None:
        raise unusable("the link to the next page is no web address")
    if method not in ("GET", "POST"):
        raise unusable("the link to the next page is for neither GET nor POST")
    if not isinstance(body, dict) or not isinstance(headers, dict):
        raise unusable(
            f"the link to the next page has no JSON object as its {'headers' if isinstance(body, dict) else 'body'}"
        )
    texts = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in headers.items()
        if value is not None
    }
    body = (last.body if merge or "body" not in found else {}) | body
    return _Ask(url, method, body, (last.headers if merge else {}) | texts)
