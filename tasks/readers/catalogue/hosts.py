"""The known catalogues, and how each host's files are reached: at which address, and with which credentials."""

import os
import time
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import find_spec
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import fsspec

from floeline.tasks.errors import CredentialsError, InputError
from floeline.tasks.io import access, urls, web
from floeline.tasks.io.dates import time_in_text
from floeline.tasks.readers.catalogue.item import Asset, Item

CATALOGUES = {
    "earth-search": "https://earth-search.aws.element84.com/v1",
    "planetary-computer": "https://planetarycomputer.microsoft.com/api/stac/v1",
    "cdse": "https://stac.dataspace.copernicus.eu/v1",
}
AWS_FILES = "https://sentinel-s1-l1c.s3.eu-central-1.amazonaws.com"
AZURE_FILES = "https://sentinel1euwest.blob.core.windows.net"
AZURE_TOKENS = "https://planetarycomputer.microsoft.com/api/sas/v1/token/sentinel1euwest/s1-grd"
CDSE_S3 = "https://eodata.dataspace.copernicus.eu"
CDSE_FILES = "https://download.dataspace.copernicus.eu"
CDSE_TOKENS = "https://identity.dataspace.copernicus.eu/auth/realms/CDSE/protocol/openid-connect/token"
_CDSE_NEEDS = (
    "the Copernicus Data Space gives its files only to an account: set CDSE_S3_ACCESS_KEY and CDSE_S3_SECRET_KEY,"
    " or CDSE_USERNAME and CDSE_PASSWORD"
)
_CDSE_NEEDS_S3 = (
    "the Copernicus Data Space's S3 keys need `pip install 'floeline[s3]'`; or set CDSE_USERNAME and CDSE_PASSWORD"
)
_AWS_BUCKET, _CDSE_BUCKET = "s3://sentinel-s1-l1c/", "s3://eodata/"


class Route(NamedTuple):
    """The arguments with which a file is downloaded."""

    url: str
    tokens: tuple[web.Token, ...] = ()
    system: Any = None


class Router:
    """Finds the routes to the files of the item, or of the catalogue, at a URL."""

    def __init__(self, source: str) -> None:
        self._source = source
        known = access.is_web(source) and web.origin(source) in map(web.origin, CATALOGUES.values())
        # A user's own S3 server may mirror a bucket for a catalogue of their own, but never for a public one.
        self.has_mirror = not known and _own_endpoint() is not None

    def route(self, file: Asset) -> Route:
        href = file.href
        if access.is_web(href):
            return Route(href, _tokens_for(href))
        if href.startswith(_AWS_BUCKET) and not self.has_mirror:
            return Route(urls.join(AWS_FILES, href.removeprefix(_AWS_BUCKET)))
        if href.startswith(_CDSE_BUCKET):
            if (keys := _cdse_keys()) and _has_s3():
                return Route(href, system=_cdse_s3(*keys))
            if file.https and _cdse_login():
                return Route(file.https, _tokens_for(file.https))
            if not self.has_mirror and not _endpoint_is_cdse():
                raise CredentialsError(cdse_lack() or _CDSE_NEEDS)
        if href.startswith("s3://"):
            return Route(href, system=self._usual_s3)
        if urls.is_remote(self._source) and href.partition("://")[0] != self._source.partition("://")[0]:
            raise InputError(f"the item's file {web.shown(href)} is neither on the web nor in S3")
        return Route(href)

    @cached_property
    def _usual_s3(self) -> Any:
        """S3 with the user's own settings, and unsigned if they have no keys."""
        system = _s3()
        import botocore.session

        if system.anon or system.key or "profile" in system.kwargs or botocore.session.Session().get_credentials():
            return system
        return _s3(anon=True)


def cdse_lack() -> str | None:
    """What this process lacks to read the Copernicus Data Space's files, if anything."""
    if _cdse_login():
        return None
    if _cdse_keys() or _endpoint_is_cdse():
        return None if _has_s3() else _CDSE_NEEDS_S3
    return _CDSE_NEEDS


def elsewhere(item: Item) -> str:
    """Advice for an item whose files cannot be had."""
    others = [name for name, root in CATALOGUES.items() if not item.url.startswith(f"{root}/")]
    return f"another catalogue may have the same scenes: --catalogue {' or '.join(others)}"


def s3_endpoint(route: Route) -> str | None:
    """The address of the S3 server that a route leads to, unless that is AWS's."""
    return route.system and (route.system.endpoint_url or _own_endpoint())


def _has_s3() -> bool:
    return find_spec("s3fs") is not None


def _s3(**options: Any) -> Any:
    if not _has_s3():
        # Like a lack of keys, this would fail every scene.
        raise CredentialsError("the product is in S3, which needs `pip install 'floeline[s3]'`")
    return fsspec.filesystem("s3", use_listings_cache=False, **options)


def _cdse_s3(key: str, secret: str) -> Any:
    """Every option is given, so that none is taken from the user's settings for another S3 server."""
    options = {"client_kwargs": {"region_name": "default"}, "config_kwargs": {"s3": {"addressing_style": "path"}}}
    return _s3(key=key, secret=secret, token=None, anon=False, endpoint_url=CDSE_S3, **options)


def _own_endpoint() -> str | None:
    settings = fsspec.config.conf.get("s3", {})
    stated = settings.get("endpoint_url") or settings.get("client_kwargs", {}).get("endpoint_url")
    return stated or os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or None


def _endpoint_is_cdse() -> bool:
    return web.origin(_own_endpoint() or "") == web.origin(CDSE_S3)


def _pair(*variables: str) -> tuple[str, ...] | None:
    values = tuple(os.environ.get(name, "") for name in variables)
    return values if all(values) else None


def _cdse_keys() -> tuple[str, ...] | None:
    return _pair("CDSE_S3_ACCESS_KEY", "CDSE_S3_SECRET_KEY")


def _cdse_login() -> tuple[str, ...] | None:
    return _pair("CDSE_USERNAME", "CDSE_PASSWORD")


def _tokens_for(href: str) -> tuple[web.Token, ...]:
    if web.origin(href) == web.origin(AZURE_FILES) and "sig=" not in urlsplit(href).query:
        return (_azure_token(AZURE_FILES),)
    if web.origin(href) == web.origin(CDSE_FILES):
        if not (login := _cdse_login()):
            raise CredentialsError(_CDSE_NEEDS)
        return (_cdse_token(CDSE_FILES, *login),)
    return ()


@cache
def _azure_token(host: str) -> web.Token:
    """The Planetary Computer's free token, which all of a process's downloads share."""

    def fetch() -> tuple[str, float]:
        key = os.environ.get("PC_SDK_SUBSCRIPTION_KEY", "").strip()
        login = {"private": {"Ocp-Apim-Subscription-Key": key}} if key else {}
        reply = _ask("the Planetary Computer", AZURE_TOKENS, "token", **login)
        end = time_in_text(reply.get("msft:expiry"))
        return reply["token"], end.timestamp() if end else time.time() + 600

    return web.Token(host, fetch, in_query=True)


@cache
def _cdse_token(host: str, username: str, password: str) -> web.Token:
    """The Data Space's token. It is refreshed for as long as that works, so that few sessions are opened."""
    last: dict[str, Any] = {}

    def ask(**form: str) -> tuple[str, float]:
        form["client_id"] = "cdse-public"
        last.update(_ask("the Copernicus Data Space", CDSE_TOKENS, "access_token", method="POST", form=form))
        return last["access_token"], time.time() + float(last.get("expires_in", 600))

    def fetch() -> tuple[str, float]:
        if refresh := last.pop("refresh_token", None):
            with suppress(CredentialsError):
                return ask(grant_type="refresh_token", refresh_token=refresh)
        return ask(grant_type="password", username=username, password=password)

    return web.Token(host, fetch)


def _ask(who: str, url: str, key: str, **login: Any) -> dict[str, Any]:
    """Ask for a token. Only the refusal of a `login` lasts: a busy service also answers 404, or with a page."""

    def attempt() -> dict[str, Any]:
        try:
            reply = web.get_json(url, **login)
        except (InputError, PermissionError) as error:
            if login and isinstance(error, web.RejectedError | PermissionError):
                advice = "check the credentials in the environment"
                raise CredentialsError(f"{who} gives no token; {advice} ({error})") from None
            raise ConnectionError(f"{who} gives no token ({error})") from None
        if not isinstance(reply.get(key), str):
            raise ConnectionError(f"{who} answers with no token")
        return reply

    return web.patiently(attempt, url)
