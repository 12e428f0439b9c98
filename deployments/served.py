"""The flows as `floeline serve` starts them, each run in a process of its own that logs to the same terminal."""

from floeline.deployments.cli.console import log_to_stderr
from floeline.flows.entrypoints import backfill, daily, scene
from floeline.tasks.log import LOGGER

__all__ = ["backfill", "daily", "scene"]

if LOGGER.propagate:
    log_to_stderr()
