"""Users' text, made safe to show."""

import unicodedata
from typing import Any


def printable(value: Any) -> str:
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
