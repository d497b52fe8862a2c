"""Users' text, made safe to show."""

import math
import unicodedata
from collections.abc import Iterable


def printable(value: object) -> str:
    r"""`value` as text, with control characters spelt out so that no terminal obeys them.

    >>> print(printable("José\x1b[2J"))
    José\x1b[2J
    """
    text = str(value)
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in {"Cc", "Cf", "Cs", "Zl", "Zp"} else char
        for char in text
    )


def plural(count: float, one: str, many: str | None = None) -> str:
    """A count and its noun.

    >>> plural(1, "person", "people"), plural(2260, "contact")
    ('1 person', '2,260 contacts')
    """
    return f"{count:,.0f} {one if round(count) == 1 else many or one + 's'}"


def amount(value: float, unit: str = "number") -> str:
    """A figure with the digits that its unit deserves, or a dash for one that is missing.

    >>> amount(0.4567, "share"), amount(1234.56, "people"), amount(2.5, "people"), amount(0.0115288)
    ('45.7%', '1,235', '2.5', '0.01153')
    """
    if not math.isfinite(value):
        return "–"
    if unit == "share":
        return f"{value:.1%}"
    if abs(value) >= {"people": 100, "steps": 10}.get(unit, 1000):
        return f"{value:,.0f}"
    return format(value, {"people": ".1f", "steps": ".2g"}.get(unit, ".4g"))


def percent(share: float) -> str:
    """Whole percentages, which never round a chance to a certainty."""
    if 0 < share <= 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{max(share, 0):.0%}"


def aligned(rows: Iterable[Iterable[object]], *, numbers: bool = True) -> list[str]:
    """The lines of a table. With `numbers`, all columns but the first align right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = (
            gap + cell if numbers and place else cell + gap
            for place, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        )
        lines.append("   ".join(padded).rstrip())
    return lines
