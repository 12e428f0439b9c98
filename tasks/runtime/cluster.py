"""Running a whole stage on a Dask cluster's worker, so that its pixels never pass through this process."""

from collections.abc import Callable
from typing import Any, TypeVar

from floeline.config import SettingsError

Result = TypeVar("Result")
_CONNECT_S = 20


def run_on(scheduler: str | None, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function on the cluster at this address, or here if there is none."""
    if scheduler is None:
        return function(*arguments)
    from distributed import Client

    with Client(scheduler, set_as_default=False, timeout=_CONNECT_S) as client:
        result: Result = client.submit(function, *arguments, pure=False).result()
        return result


def check(scheduler: str) -> None:
    """Refuse an address at which no scheduler answers."""
    try:
        run_on(scheduler, int)
    except (OSError, ValueError) as error:
        raise SettingsError(f"no Dask scheduler answers at {scheduler} ({' '.join(str(error).split())})") from None
