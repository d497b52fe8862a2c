"""The command line: flags in, text out.

Science loads only once a command runs, so that `--help` is instant.
"""

import os
import sys
import warnings
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

import epicavity as ec
from epicavity.cli import (
    contacts,
    immunize,
    info,
    outbreak,
    report,
    risk,
    sweep,
    threshold,
    tracing,
)
from epicavity.cli.output import note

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
_COMMANDS: tuple[Callable[..., None], ...] = (
    report.report,
    info.info,
    threshold.threshold,
    outbreak.forecast,
    outbreak.simulate,
    risk.risk,
    immunize.immunize,
    tracing.tracing,
    contacts.contacts,
    sweep.sweep,
)
for place, command in enumerate(_COMMANDS):
    app.command(command, sort_key=place)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for another failure and 130 for Ctrl-C."""
    tokens = list(sys.argv[1:] if arguments is None else arguments)
    report.TOKENS.set(tokens)
    try:
        with warnings.catch_warnings():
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
        return 130
    except BrokenPipeError:
        # The reader has had enough. This keeps Python quiet when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0
