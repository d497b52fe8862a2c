"""UCINET's DL files, to rows."""

import itertools
import re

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


_LABELS = re.compile(
    r"(?is)\b(?:row )?labels\s*:(.*?)"
    r"(?=\b(?:col\w* labels|labels embedded|matrix labels|format)\b|\Z)"
)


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
        number = {label: place for place, label in enumerate(labels)}

        def node(word: str) -> int:
            place = (
                number.setdefault(word, len(number))
                if embedded
                else number.get(word, -1)
                if not word.isdecimal()
                else int(word) - 1
            )
            if not 0 <= place < size:
                raise InputError(f"It has N={size:,} nodes, and {word!r} is not one of them.")
            return place

        if form == "nodelist1":
            entries = [(node(words[0]), node(word), 1.0) for words in lines for word in words[1:]]
        else:
            entries = [(node(x[0]), node(x[1]), float([*x, "1"][2])) for x in lines if len(x) > 1]
        labels = list(number) + [
            x for x in dict.fromkeys(words[0] for words in lines) if embedded and x not in number
        ]
    else:
        diagonal = setting("diagonal") != "absent"
        labels, entries = _matrix(_words(body), size, form, diagonal, labels, embedded)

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
    words: list[str], size: int, form: str, diagonal: bool, labels: list[str], embedded: bool
) -> tuple[list[str], list[tuple[int, int, float]]]:
    """Rows may run over several lines, so the entries are counted off."""
    due = (size * size if form == "fullmatrix" else size * (size + 1) // 2) - size * (not diagonal)
    if len(words) != due + 2 * size * embedded:
        raise InputError(f"Its matrix needs {due:,} entries. It is cut short, or has been edited.")
    stream, entries = iter(words), []
    if embedded:
        labels = list(itertools.islice(stream, size))
    for row in range(size):
        if embedded:
            next(stream)
        columns = {"upperhalf": range(row, size), "lowerhalf": range(row + 1)}.get(
            form, range(size)
        )
        entries += [(row, x, float(next(stream))) for x in columns if diagonal or x != row]
    return labels, entries
