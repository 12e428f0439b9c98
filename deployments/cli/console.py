"""What the commands put on standard error."""

import logging
import os
import sys


def log_to_stderr() -> None:
    """Floeline's own lines, and none of Prefect's: those, tracebacks included, go to its UI."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL", "CRITICAL")
    logger = logging.getLogger("floeline")
    logger.addHandler(logging.StreamHandler(sys.stderr))
    logger.setLevel(logging.INFO)
    logger.propagate = False
