"""Telling people what is going on: on the console through the `floeline` logger, and in the Prefect UI."""

import logging
import sys
from contextlib import suppress

LOGGER = logging.getLogger("floeline")
LOGGER.addHandler(logging.NullHandler())


def say(message: str, level: int = logging.INFO) -> None:
    LOGGER.log(level, "%s", message)
    if "prefect" in sys.modules:  # Else there is no run to tell.
        from prefect.exceptions import MissingContextError
        from prefect.logging import get_run_logger

        with suppress(MissingContextError):
            get_run_logger().log(level, "%s", message)
