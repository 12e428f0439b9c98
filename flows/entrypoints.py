"""The flows under the names that Prefect deployments keep, such as `floeline.flows.entrypoints.daily`."""

from floeline.flows._backfill import backfill_flow as backfill
from floeline.flows._daily import daily_flow as daily
from floeline.flows._scene import scene_flow as scene

__all__ = ["backfill", "daily", "scene"]
