"""UCINET's DL files, to rows."""

import itertools
import re
from typing import TypeAlias

import numpy as np

from epicavity.network.ids import as_index
from epicavity.network.rows import Rows
from epicavity.readers.content import require_nodes
from epicavity.runtime.errors import InputError

_FORMS = {
    "fullmatrix": "fm",
    "upperhalf": "uh",
    "lowerhalf": "lh",
    "edgelist1": "el1",
    "nodelist1": "nl1",
}


_UNTIL = r"(?=\b(?:(?:col\w*|row|matrix) labels|labels embedded|format)\b|\Z)"
_LABELS = re.compile(rf"(?is)(?<!col )(?<!column )(?<!matrix )\blabels\s*:(.*?){_UNTIL}")
_COLUMN_LABELS = re.compile(rf"(?is)\bcol\w* labels\s*:(.*?){_UNTIL}")

Entry: TypeAlias = tuple[int, int, float]


def read_dl(text: bytes) -> Rows:
    head, *rest = re.split(r"(?i)\bdata\s*:", text.decode(), maxsplit=1)
    if not rest:
        raise InputError("It has no line 'data:', so it is cut short.")
    listed, body = _LABELS.search(head), rest[0]
    settings = (head.replace(listed[1], " ") if listed and listed[1].strip() else head).lower()

    def setting(name: str) -> str:
        given = re.search(rf"\b{name}\s*[=:\s]\s*(\w+)", settings)
        return given[1] if given else ""

    form = next(
        (name for name, short in _FORMS.items() if (setting("format") or "fm") in (name, short)),
        None,
    )
    if form is None or not setting("n").isdecimal() or setting("nm") not in ("", "1"):
        raise InputError(
            f"Of UCINET's DL files, only one square matrix can be read, as {', '.join(_FORMS)}. "
            "For people in places, export a table and give --place."
        )
    require_nodes(size := int(setting("n")))
    labels, embedded = _words(listed[1]) if listed else [], "embedded" in settings
    if form.endswith("1"):
        lines = [words for line in body.split("\n") if (words := _words(line))]
        number = {label.casefold(): place for place, label in enumerate(labels)}

        def node(word: str) -> int:
            """UCINET does not tell capitals from small letters."""
            if embedded and word.casefold() not in number:
                number[word.casefold()] = len(labels)
                labels.append(word)
            by_number = word.isdecimal() and not embedded
            place = int(word) - 1 if by_number else number.get(word.casefold(), -1)
            if not 0 <= place < size:
                raise InputError(f"It has N={size:,} nodes, and {word!r} is not one of them.")
            return place

        if form == "nodelist1":
            entries = [(node(words[0]), node(word), 1.0) for words in lines for word in words[1:]]
        else:
            entries = [(node(x[0]), node(x[1]), float([*x, "1"][2])) for x in lines if len(x) > 1]
        for words in lines if embedded else ():
            node(words[0])
    else:
        diagonal = setting("diagonal") != "absent"
        side, top, entries = _matrix(_words(body), size, form, diagonal, embedded)
        if not embedded:
            own = _COLUMN_LABELS.search(head)
            side, top = labels, _words(own[1]) if own else labels
        labels = side or top
        if side and top != side:
            entries = _in_the_order_of_rows(entries, side, top)

    sources, targets, weights = np.array([x for x in entries if x[2] != 0]).reshape(-1, 3).T
    spare = (
        str(number) for number in itertools.count(len(labels) + 1) if str(number) not in labels
    )
    ids = as_index([*labels, *itertools.islice(spare, max(size - len(labels), 0))])
    if len(ids) != size or ids.has_duplicates:
        raise InputError(f"It has N={size:,} nodes, so it needs that many different labels.")
    rows = Rows(ids, sources.astype(np.int32), targets.astype(np.int32), {"weight": weights})
    rows.mutual, rows.mirrors = form.endswith("half"), True
    pairs = set(zip(sources, targets, strict=True))
    rows.facts["declared_directed"] = not rows.mutual and pairs != {(b, a) for a, b in pairs}
    return rows


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,]+)', text)]


def _matrix(
    words: list[str], size: int, form: str, diagonal: bool, embedded: bool
) -> tuple[list[str], list[str], list[Entry]]:
    """The labels down its side and along its top, and its entries, which may run over lines."""
    due = (size * size if form == "fullmatrix" else size * (size + 1) // 2) - size * (not diagonal)
    if len(words) != due + 2 * size * embedded:
        raise InputError(f"Its matrix needs {due:,} entries. It is cut short, or has been edited.")
    stream, entries, side = iter(words), [], []
    top = list(itertools.islice(stream, size)) if embedded else []
    for row in range(size):
        if embedded:
            side.append(next(stream))
        columns = {"upperhalf": range(row, size), "lowerhalf": range(row + 1)}.get(
            form, range(size)
        )
        entries += [(row, x, float(next(stream))) for x in columns if diagonal or x != row]
    return side, top, entries


def _in_the_order_of_rows(entries: list[Entry], side: list[str], top: list[str]) -> list[Entry]:
    number = {label.casefold(): place for place, label in enumerate(side)}
    if sorted(number) != sorted(label.casefold() for label in top):
        raise InputError("Its rows and its columns must have the same labels, each of them once.")
    return [(row, number[top[column].casefold()], value) for row, column, value in entries]
