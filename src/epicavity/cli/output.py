"""Text on the terminal. Nothing here reads markup, so users' text stays text."""

import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import Any, TextIO

from epicavity.runtime.text import amount, printable

_after_blank = False


def say(text: str = "", stream: TextIO | None = None) -> None:
    """A paragraph on standard output."""
    stream, text = stream or sys.stdout, printable(text)
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    _write(text, stream)


def note(text: str) -> None:
    """A paragraph on standard error."""
    say(text, sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    global _after_blank
    if _after_blank and not text:
        return
    _after_blank, encoding = not text, stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def table(rows: Iterable[Iterable[Any]], *, numbers: bool = True) -> None:
    """Aligned columns between blank lines. With `numbers`, all but the first align right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    say()
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = (
            gap + cell if numbers and place else cell + gap
            for place, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        )
        _write(("  " + "   ".join(padded)).rstrip(), sys.stdout)
    say()


def frame(data: Any, unit: str = "number") -> None:
    """A DataFrame with its index."""
    data = data.reset_index() if any(data.index.names) else data
    labels = 1 if unit != "number" else 0
    rows = (
        [
            amount(x, unit) if isinstance(x, float) and place >= labels else x
            for place, x in enumerate(row)
        ]
        for row in data.itertuples(index=False)
    )
    table([[str(name).replace("_", " ") for name in data], *rows])


def verdict(checks: list[Any]) -> None:
    """The equations beside simulation, and which to trust."""
    if not any(check.runs for check in checks):
        table([check.label, amount(check.equations, check.unit)] for check in checks)
        say(
            "Not checked by simulation. On a network with short loops the equations can be far off."
        )
        return
    words = {True: "agree", False: "DISAGREE", None: ""}
    table(
        [
            ["", "equations", "simulation", "± s.e.", ""],
            *(
                [
                    c.label,
                    *(amount(x, c.unit) for x in (c.equations, c.simulated, c.error)),
                    words[c.agrees],
                ]
                for c in checks
            ),
        ]
    )
    runs = max(check.runs for check in checks)
    if any(check.agrees is False for check in checks):
        say(
            f"The equations disagree with {runs:,} simulations, so trust the simulation. They "
            "leave out short loops, and outbreaks that die out by chance."
        )
    elif any(check.agrees for check in checks):
        say(f"The equations agree with {runs:,} simulations, to within 10% and the sampling error.")
    else:
        say("The simulation gave no figure to check the equations by.")
