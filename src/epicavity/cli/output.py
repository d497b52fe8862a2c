"""Text on the terminal. Nothing here reads markup, so users' text stays text."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, TextIO

from epicavity.runtime.text import aligned, amount, plural, printable

if TYPE_CHECKING:
    import pandas as pd

    from epicavity.checks.check import Checked
    from epicavity.control.apps.allocate import AppAllocation
    from epicavity.control.cuts.reduce import ContactCuts

_after_blank = False


def say(text: str = "", stream: TextIO | None = None) -> None:
    """A paragraph on standard output."""
    stream, text = stream or sys.stdout, printable(text)
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    write(text, stream)


def note(text: str) -> None:
    """A paragraph on standard error."""
    say(text, sys.stderr)


def write(text: str, stream: TextIO) -> None:
    """A line as it is. A progress bar makes way for those on standard error by itself."""
    global _after_blank
    if _after_blank and not text:
        return
    _after_blank, encoding = not text, stream.encoding or "utf-8"
    line = text.encode(encoding, "backslashreplace").decode(encoding)
    if stream is not sys.stdout:
        return print(line, file=stream)
    from epicavity.runtime.progress import without_bars

    with without_bars():
        print(line)


def table(rows: Iterable[Iterable[object]], *, numbers: bool = True) -> None:
    """Aligned columns between blank lines."""
    say()
    for line in aligned(rows, numbers=numbers):
        write(f"  {line}".rstrip(), sys.stdout)
    say()


def frame(data: pd.DataFrame, unit: str = "number", labels: int = 1) -> None:
    """A DataFrame with its index. The first `labels` columns are not in that unit."""
    data = data.reset_index() if any(data.index.names) else data
    if unit == "number":
        labels = 0
    dates = [name for name, kind in data.dtypes.items() if kind.kind == "M"]
    data = data.astype(dict.fromkeys(dates, str))
    rows = (
        [
            amount(x, "number" if data.columns[place] == "day" else unit)
            if isinstance(x, float) and place >= labels
            else x
            for place, x in enumerate(row)
        ]
        for row in data.itertuples(index=False)
    )
    table([[str(name).replace("_", " ") for name in data], *rows])


def verdict(checked: Checked) -> None:
    """The equations beside simulation, and which to trust."""
    table(checked.rows())
    say(checked.verdict())


def effect(action: str, plan: ContactCuts | AppAllocation) -> str:
    """What a plan does in simulation, in a sentence."""
    if plan.simulated_after_interval is None:
        return f"{action}; not judged by simulation."
    before, after, low, high = (
        amount(x or 0, "people")
        for x in (plan.simulated_before, plan.simulated_after, *plan.simulated_after_interval)
    )
    return (
        f"{action} takes the mean number of infections from {before} to {after} (95% interval "
        f"{low} to {high}), in {plural(plan.runs or 0, 'fresh simulation')}."
    )
