"""Telling people what is going on: on the console through the `floeline` logger, and in the Prefect UI."""

import logging

LOGGER = logging.getLogger("floeline")
LOGGER.addHandler(logging.NullHandler())


def say(message: str, level: int = logging.INFO) -> None:
    from prefect.exceptions import MissingContextError
    from prefect.logging import get_run_logger

    LOGGER.log(level, "%s", message)
    try:
        get_run_logger().log(level, "%s", message)
    except MissingContextError:
        return
