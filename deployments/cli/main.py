"""The `floeline` command."""

import atexit
import io
import logging
import os
import signal
import sys
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from floeline.deployments.cli import options
from floeline.deployments.cli.backfill import backfill
from floeline.deployments.cli.chart import chart
from floeline.deployments.cli.compare import compare
from floeline.deployments.cli.evaluate import evaluate
from floeline.deployments.cli.fit import fit
from floeline.deployments.cli.prune import prune
from floeline.deployments.cli.run import demo, run
from floeline.deployments.cli.search import search
from floeline.deployments.cli.serve import serve
from floeline.deployments.cli.status import status
from floeline.tasks.compute import cancelling, processes

_STOP_S = 6
"""The longest time from a signal to the end of the process."""
_EXIT_S = 2
"""How long the exit may take after a cancel in the UI."""


def settings(preset: options.Preset = None, config: options.Config = None, overrides: options.Overrides = None) -> None:
    """Print every setting with its description, as a file for --config."""
    from floeline.config import load_settings
    from floeline.config._explain import as_commented_yaml
    from floeline.tasks.pipeline.checks import check_methods, method_names

    chosen = load_settings(preset, config, overrides or ())
    check_methods(chosen)
    print(as_commented_yaml(chosen, method_names()), end="")


app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (demo, run, chart, compare, evaluate, fit, search, serve, backfill, status, prune, settings):
    app.command()(command)


def log_to_stderr() -> None:
    """Print Floeline's own log lines. Prefect's, tracebacks included, go only to its UI."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL", "CRITICAL")
    logger = logging.getLogger("floeline")
    logger.addHandler(logging.StreamHandler(sys.stderr))
    logger.setLevel(logging.INFO)
    logger.propagate = False


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"floeline {version('floeline')}")
        raise typer.Exit


@app.callback()
def _floeline(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Sea-ice maps from SAR scenes, with no operator and no training data from its user.

    Exit status 0: all done; 1: a scene or file failed, and the others were still done; 2: a wrong call or setting.
    """
    log_to_stderr()


def main() -> None:
    """Run the command. Ctrl-C or SIGTERM sets the stop flag; a second signal or a deadline ends the process.

    The store survives that as it does kill -9, and a server or cluster that the process started ends by itself.
    """
    _allow_any_letter()
    processes.collect_seldom()
    status = None

    def on_signal(number: int, _: object) -> None:
        nonlocal status
        if flag.is_set():
            end_now()
        status = 0 if cancelling.stop_expected.is_set() else 128 + number
        flag.set()
        signal.alarm(_STOP_S)

    def end_now(*_: object) -> NoReturn:
        with suppress(OSError, RuntimeError):
            sys.stdout.flush()
        os._exit(status or 0)

    with cancelling.scope() as flag:
        signal.signal(signal.SIGINT, on_signal)
        signal.signal(signal.SIGTERM, on_signal)
        signal.signal(signal.SIGALRM, end_now)
        try:
            status = cancelling.supervised(_run_command)
        except cancelling.Stopped:
            if not flag.is_set():
                print("floeline: the run was cancelled", file=sys.stderr)
            status = status or 1
    if cancelling.ever_stopped.is_set():
        # Python's own exit would wait for the work that was left behind, and break it with tracebacks.
        if not flag.is_set():
            signal.alarm(_EXIT_S)
        logging.disable()
        atexit._run_exitfuncs()
        end_now()
    sys.exit(status)


def _allow_any_letter() -> None:
    """Keep a letter that the locale lacks from ending the command, whether it is in a path or in what is printed."""
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # Python's UTF-8 mode can only be chosen at its start. Workers and the server take it from the environment.
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def _run_command() -> int:
    """Run the command, and give its exit status."""
    try:
        app()
    except SystemExit as ended:
        if isinstance(ended.code, str):
            raise
        return ended.code or 0
    except Exception as error:
        from floeline.config import SettingsError
        from floeline.tasks.errors import is_expected, one_line

        if not is_expected(error):
            raise
        print(f"floeline: {one_line(error)}", file=sys.stderr)
        return 2 if isinstance(error, SettingsError) else 1
    return 0


if __name__ == "__main__":
    main()
