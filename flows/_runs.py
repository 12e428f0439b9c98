"""What all flow runs share: starting one for a call that is checked already, and stopping one that is cancelled.

Prefect itself cancels only the runs that it started from a deployment, and never one scene of a batch.
"""

import copy
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import wraps
from typing import Any
from uuid import UUID

import httpx
from prefect import Flow
from prefect.client.schemas.filters import FlowRunFilter
from prefect.context import FlowRunContext, SyncClientContext
from prefect.states import Cancelled, Failed, State

from floeline.flows._announce import announce_failed_run
from floeline.flows._server import registry, server
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import StuckError, is_expected, one_line

Body = Callable[[], State[Any]]
_CANCELLED = "The run was cancelled."
_POLL_S = 1.0
_GRACE_S = 2.0
"""How long stopped work may take to reach a check, before its run is closed without it."""
_MOST_IDS = 200
"""The most runs in one answer of the API."""
_family: ContextVar[dict[UUID, threading.Event] | None] = ContextVar("family", default=None)
"""The stop flags of the outermost run and of its subflows that are under way."""


def run_as(flow: Flow[..., Any], body: Body, **parameters: Any) -> State[Any]:
    """Make a run of a flow with `body` in place of its function, which would check the call again.

    The parameters only name the run and show in the UI.
    """
    stand_in = copy.copy(flow)
    stand_in.fn = wraps(flow.fn)(lambda *_, **__: cancellable(body))
    stand_in.should_validate_parameters = False
    server.connect()
    cancelling.check()
    try:
        with SyncClientContext.get_or_create():
            state: State[Any] = stand_in(**parameters, return_state=True)
    except httpx.HTTPError as error:
        raise _server_fault(error) from None
    return state


def _server_fault(error: httpx.HTTPError) -> StuckError:
    """The error for a request to the Prefect server that failed, which Prefect's client has tried again already."""
    if isinstance(error, httpx.HTTPStatusError):
        return StuckError(f"the Prefect server answers {error.response.status_code} {error.response.reason_phrase}")
    return StuckError(f"the Prefect server was lost ({one_line(error)})")


def cancellable(body: Body) -> State[Any]:
    """Run the body of the current flow run, and give its state. Ctrl-C and a cancel in the UI give Cancelled."""
    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    run_id, outer = context.flow_run.id, _family.get()
    family = outer or {}
    token = _family.set(family)
    server.start()
    try:
        with cancelling.scope() as family[run_id], registry.recorded(run_id):
            if outer:
                return body()
            threading.Thread(target=copy_context().run, args=(_watch, family, context.client), daemon=True).start()
            return cancelling.supervised(body, _GRACE_S)
    except cancelling.Stopped:
        return Cancelled(message=_CANCELLED)
    except Exception as error:
        if not outer:
            announce_failed_run(one_line(error))
        if not is_expected(error):
            raise
        return Failed(message=one_line(error), data=error)
    finally:
        _family.reset(token)
        del family[run_id]
        if not outer:
            for overdue in list(family):
                context.client.set_flow_run_state(overdue, Cancelled(message=_CANCELLED), force=True)


def _watch(family: dict[UUID, threading.Event], client: Any) -> None:
    """Set the flag of each run that is cancelled in the UI, until all have ended."""
    time.sleep(_POLL_S)
    while ids := [run_id for run_id, flag in list(family.items()) if not flag.is_set()][:_MOST_IDS]:
        wanted = {"id": {"any_": ids}, "state": {"type": {"any_": ["CANCELLING", "CANCELLED"]}}}
        with suppress(Exception):  # The work goes on while the server is out of reach.
            for cancelled in client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted)):
                family[cancelled.id].set()
        time.sleep(_POLL_S)
