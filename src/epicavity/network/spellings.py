"""What people call the columns of a contact list."""

import re
from collections.abc import Sequence


def _pairs(text: str) -> list[tuple[str, ...]]:
    return [tuple(pair.split("/")) for pair in text.split()]


#: In order of preference.
_ENDS = _pairs(
    "source/target infector/infectee caller/callee from/to src/dst src/dest src/tgt src/trg "
    "source/destination origin/destination sender/receiver sender/recipient ego/alter "
    "infector/infected infector/case infector/ case/contact participant/contact person/contact "
    "seller/buyer tail/head"
)
_MARKS = _pairs("1/2 a/b i/j 0/1 x/y u/v one/two")
_PERSON = (
    "|id|node|nodeid|vertex|v|person|user|name|case|caseid|individual|ind|animal|farm|tag|actor"
    "|participant|patient|student|subject|agent|personid|userid|p|n"
)
TIMES = {"t", "time", "timestamp", "ts", "datetime", "date", "day", "unixtime", "times", "timestep"}
DURATIONS = {
    "duration",
    "durations",
    "durationsec",
    "durationseconds",
    "contactduration",
    "seconds",
}
AMOUNTS = {"weight", "weights", "w", "value", "count", "strength", "minutes", *DURATIONS}
ROW_NUMBERS = {"", "unnamed0", "indexlevel0", "index", "row"}
NODE_IDS = {*_PERSON.split("|")[1:], "label", "ids", "nodes"} - {"v", "p", "n"}


def simplified(name: str) -> str:
    """Without case, punctuation or a unit in brackets.

    >>> simplified("From Node_ID"), simplified("Duration (s)")
    ('fromnodeid', 'duration')
    """
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[]\D*[)\]]$", "", name.strip())).casefold()


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names say that they are a contact's ends, such as from and to."""
    for first, second in _ENDS:
        # Beside an infector, a plain id is the one infected.
        one = _find(names, first)
        other = _find(names, second) if second else first_of(names, {"id"})
        if one is not None and other is not None and one != other:
            return one, other
    return None


def paired_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The two columns that are named as a pair of people, such as id1 and id2, or i and j."""
    simple = [simplified(name) for name in names]
    for stem in _PERSON.split("|"):
        for first, second in _MARKS:
            for pair in (stem + first, stem + second), (first + stem, second + stem):
                if pair[0] in simple and pair[1] in simple and not pair[0].isdigit():
                    return simple.index(pair[0]), simple.index(pair[1])
    return None


def ends_of(names: Sequence[str]) -> tuple[int, int] | None:
    """The ends by their names, or as the only two columns that are nothing else."""
    if found := named_ends(names) or paired_ends(names):
        return found
    known = TIMES | AMOUNTS | ROW_NUMBERS if len(names) > 2 else set()
    left = [place for place, name in enumerate(names) if simplified(name) not in known]
    return (left[0], left[1]) if len(left) == 2 else None


def first_of(names: Sequence[str], known: set[str]) -> int | None:
    return next((place for place, name in enumerate(names) if simplified(name) in known), None)


def _find(names: Sequence[str], word: str) -> int | None:
    """The column called `word`, or else `word` joined to a word for a person."""
    exact = first_of(names, {word})
    joined = {each for stem in _PERSON.split("|") for each in (word + stem, stem + word)}
    return first_of(names, joined) if exact is None else exact
