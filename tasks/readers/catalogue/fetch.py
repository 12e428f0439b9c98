"""Fetching an item's files into a temporary SAFE folder, and telling their size beforehand."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from floeline.tasks.compute.threads import READERS, map_threads
from floeline.tasks.errors import CredentialsError, InputError, UnavailableError
from floeline.tasks.io import access, connections, web
from floeline.tasks.io.download import download, size_of
from floeline.tasks.io.scratch import scratch
from floeline.tasks.readers.catalogue.hosts import Router, elsewhere, s3_endpoint
from floeline.tasks.readers.catalogue.item import Asset, Item, item_at
from floeline.tasks.readers.scenes.polarisations import choose


@contextmanager
def fetched(item: Item, bands: Sequence[str] | None = None) -> Iterator[Path]:
    """Give a temporary copy of the product, less the images that the setting `ingest.bands` leaves out.

    The files come one at a time, since hosts limit connections and a batch has several scenes under way.
    """
    if item.fault:
        raise InputError(item.fault)
    if not item.is_grd or not item.files:
        raise InputError(
            f"the item {item.id} is not a Sentinel-1 GRD product: its assets hh, hv, vv or vh must be the images in"
            " a SAFE folder"
        )
    images = tuple(f"-{band.lower()}.tiff" for band in choose(sorted(item.polarisations), bands))
    router = Router(item.url)
    with scratch() as folder:
        for path in [path for path in item.files if not path.endswith(".tiff") or path.endswith(images)]:
            try:
                _copy(item.files[path], router, folder / item.name / path)
            except PermissionError as error:
                # A catalogue that signs its hrefs gives fresh ones each time that it is asked.
                fresh = _again(item) if "?" in item.files[path].href else None
                if fresh is None or fresh.fingerprint != item.fingerprint:
                    if isinstance(error, CredentialsError):
                        raise
                    raise PermissionError(f"{error}; {elsewhere(item)}") from None
                item = fresh
                _copy(item.files[path], router, folder / item.name / path)
        yield folder / item.name


def _again(item: Item) -> Item | None:
    with suppress(InputError):
        return item_at(item.url)
    return None


def _copy(file: Asset, router: Router, target: Path) -> None:
    route = router.route(file)
    endpoint = s3_endpoint(route)
    try:
        with connections.connection_to(endpoint) if endpoint else nullcontext():
            download(route.url, target, file.size, file.digest, route.tokens, route.system)
    except InputError as error:
        # An item can be listed before its files are in place, so the next run is to try again.
        raise UnavailableError(str(error)) from None


def is_withheld(item: Item) -> bool:
    """Whether the host refuses an item's image or is out of reach. None of the image is read."""

    def ask(file: Asset) -> None:
        url, tokens, system = Router(item.url).route(file)
        if not access.is_web(url):
            size_of(url, tokens, system)
            return
        with web.answer(url, "GET", tokens):  # A link that is signed for GET refuses HEAD.
            pass

    image = next((file for path, file in item.files.items() if path.endswith(".tiff")), None)
    try:
        with suppress(InputError), web.briefly():
            if image:
                web.patiently(lambda: ask(image), image.href)
    except OSError:
        return True
    return False


def sizes(items: Sequence[Item], catalogue: str) -> list[tuple[int | None, bool]]:
    """The bytes that each item's download takes, and whether that is only an estimate.

    A size comes from the item, or else from the catalogue's own server. Another host would get thousands of
    requests and may want an account, so it is asked only if the item does not give the images' shape either.
    """
    router, silent = Router(catalogue), set()

    def ask(file: Asset) -> int | None:
        if file.size is None and (host := web.origin(file.href)) not in silent:
            try:
                return size_of(*router.route(file))
            except InputError:
                return None
            except OSError:
                silent.add(host)
        return file.size

    def is_near(file: Asset) -> bool:
        return web.origin(file.href)[1] == web.origin(catalogue)[1] if access.is_web(file.href) else router.has_mirror

    def size(item: Item) -> tuple[int | None, bool]:
        images = {path: file for path, file in item.files.items() if path.endswith(".tiff")}
        unstated = [file for file in images.values() if file.size is None]
        if all(map(is_near, unstated)) or not item.pixels:
            found = [ask(file) for file in images.values()]
            if found and all(found):
                rest = [file for path, file in item.files.items() if path not in images]
                found += [ask(file) if unstated and is_near(file) else file.size for file in rest]
                return sum(filter(None, found)), False
        return (2 * item.pixels * len(images), True) if item.pixels and images else (None, False)

    return map_threads(size, items, READERS)
