"""The command line: flags in, text out.

Science loads only once a command runs, so that `--help` is instant.
"""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Group, Parameter

import epicavity as ec
from epicavity.cli import (
    cases,
    contacts,
    immunize,
    info,
    measures,
    outbreak,
    report,
    risk,
    sweep,
    threshold,
    tracing,
)
from epicavity.cli.config import configured
from epicavity.cli.output import note
from epicavity.runtime.interpreter import RARELY

app = App(
    name="epicavity",
    help="Epidemics on contact networks by message passing, checked by simulation.",
    help_epilogue="Try: epicavity report example:school --disease covid19 --r0 2.5",
    help_format="markdown",
    version=ec.__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
_QUESTIONS: dict[str, list[Callable[..., None]]] = {
    "Where do I start?": [report.report, info.info],
    "Will it spread, and how?": [threshold.threshold, outbreak.forecast, outbreak.simulate],
    "Who starts it, and who catches it?": [risk.risk],
    "What do the cases say?": [cases.infer, cases.fit],
    "What would help?": [measures.measures, immunize.immunize, tracing.tracing, contacts.contacts],
    "How much do the assumptions matter?": [sweep.sweep],
}
for order, (question, commands) in enumerate(_QUESTIONS.items()):
    group = Group(question, sort_key=order)
    for place, command in enumerate(commands):
        app.command(command, group=group, sort_key=place)
app["--help"].group = app["--version"].group = Group("Options", sort_key=len(_QUESTIONS))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for another failure and 130 for Ctrl-C."""
    if arguments is None:
        # Imports make many objects and no garbage, and at the end there is no need to look for any.
        gc.set_threshold(RARELY)
        atexit.register(gc.freeze)
        # A thread that returns from a kernel should not wait long for one that draws a chart.
        sys.setswitchinterval(0.0003)
    tokens = list(sys.argv[1:] if arguments is None else arguments)
    report.TOKENS.set(tokens)
    tokens = _with_bare_repeat(tokens)
    try:
        with warnings.catch_warnings(), configured(app, tokens):
            warnings.simplefilter("default", ec.AccuracyWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            app(tokens, exit_on_error=False, print_error=False)
            sys.stdout.flush()
    except (CycloptsError, ec.InputError) as error:
        note(f"Error: {error}")
        return 2
    except (ec.ConvergenceError, MemoryError) as error:
        note(f"Error: {str(error) or 'the machine ran out of memory.'}")
        return 1
    except KeyboardInterrupt:
        note("Stopped.")
        # If Ctrl-C fell inside a library's `exec`, CPython ends by the signal unless another runs.
        exec("")
        return 130
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # then the reader has merely had enough
            note(f"Error: {error}.")
        _drop_unwritable_output()
        return 1
    return 0


def _drop_unwritable_output() -> None:
    """This keeps Python quiet when it flushes at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _with_bare_repeat(tokens: list[str]) -> list[str]:
    """--repeat without a length means the log's own."""
    following = [*tokens[1:], "-"][: len(tokens)]
    return [
        "--repeat=true" if token == "--repeat" and after.startswith("-") else token
        for token, after in zip(tokens, following, strict=True)
    ]
