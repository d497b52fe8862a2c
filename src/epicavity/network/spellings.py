"""What people call the columns of a contact list."""

import functools
import re
from collections.abc import Sequence


def _words(text: str) -> set[str]:
    return set(text.split())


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
_OPPOSITES = [
    *_ENDS,
    *_MARKS,
    *_pairs("dep/dest departure/destination departure/arrival origin/dest orig/dest first/second"),
    *_pairs("primary/secondary index/secondary index/contact donor/recipient old/new"),
]
_INTERVALS = [
    (_words(starts), _words(ends))
    for starts, ends in (
        ("start started starttime tstart begin began", "end ended endtime tend stop finish"),
        ("onset", "terminus"),
        ("admission admitted admit adm", "discharge discharged disch dis dc"),
        ("checkin in entry entered arrived arrival", "checkout out exit left departed departure"),
        ("on", "off"),
        ("from since", "to until"),
    )
]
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
#: Columns in which 0, or no, says that a pair did not meet.
TIES = _words(
    "weight weights w value count contacts met meet contact tie edge link linked friend friends "
    "known knows connected interaction interactions interacted meetings association freq frequency"
)
#: The same for a person in a place.
PRESENCE = _words("attended attendance attend present")
#: Words that add nothing to those, as in had_contact and times_met.
FILLERS = _words("had has in did was is any occurred n num number of times total index")
NOT_MET = {"did not meet", "didn't meet", "not met", "never met", "no contact", "absent"}
#: What a person's listed contacts are called.
NOMINEES = _words("friend contact partner choice nomination nominee alter")
_ORDINALS = _words("first second third fourth fifth st nd rd th")
HOMES = _words("house household hh h home family class classroom school farm herd village pen cage")
PLACES = (HOMES - {"h"}) | _words(
    "place location loc venue ward room bay unit site building floor office table flight event "
    "group team club course logger station position"
)
ROW_NUMBERS = {"", "unnamed0", "indexlevel0", "index", "row"}
NODE_IDS = {*_PERSON.split("|")[1:], "label", "ids", "nodes"} - {"v", "p", "n"}


def simplified(name: str) -> str:
    """Without case, punctuation or a unit in brackets.

    >>> simplified("From Node_ID"), simplified("Duration (s)")
    ('fromnodeid', 'duration')
    """
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[]\D*[)\]]$", "", name.strip())).casefold()


def is_infector(name: str) -> bool:
    """
    >>> [is_infector(x) for x in ("Infected by", "parent_id", "index_case", "index")]
    [True, True, True, False]
    """
    known = "infectedby|exposedby|parent|parentcase|sourcecase|indexcase"
    return "infector" in words_of(name) or bool(re.fullmatch(f"({known})(id)?", simplified(name)))


def series_of(name: str) -> list[str] | None:
    """The words of a name such as friend2 or second_choice without its number, if it has one."""
    words = words_of(name)
    stem = [word for word in words if not word.isdigit() and word not in _ORDINALS]
    return stem if stem and stem != words else None


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names say that they are a contact's ends, such as from and to."""
    simple = [simplified(name) for name in names]
    for first, second in _ENDS:
        if (one := _find(simple, first)) is None:
            continue
        # Beside an infector, a plain id is the one infected.
        other = _find(simple, second) if second else first_of(names, {"id"})
        if other is not None and one != other:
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


def _find(simple: list[str], word: str) -> int | None:
    """The column called `word`, or else `word` joined to a word for a person."""
    if word in simple:
        return simple.index(word)
    return next((place for place, name in enumerate(simple) if name in _joined(word)), None)


@functools.cache
def _joined(word: str) -> set[str]:
    return {each for stem in _PERSON.split("|") for each in (word + stem, stem + word)}


def words_of(name: str) -> list[str]:
    """
    >>> words_of("Mouse1ID"), words_of("Duration (min)"), words_of("from_vertex.id")
    (['mouse', '1', 'id'], ['duration', 'min'], ['from', 'vertex', 'id'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"\d+|[^\W\d_]+", spaced.casefold())


def twins(names: Sequence[str]) -> list[tuple[int, int]]:
    """All pairs of columns that differ in one word only, as dep_name and dest_name do."""
    split = [words_of(name) for name in names]
    found = []
    for one, words in enumerate(split):
        for at, word in enumerate(words):
            for other_word in (second for first, second in _OPPOSITES if first == word):
                wanted = [*words[:at], other_word, *words[at + 1 :]]
                if wanted in split and not "".join(words).isdigit():
                    found.append((one, split.index(wanted)))
    return found


def intervals_of(names: Sequence[str]) -> list[tuple[int, int]]:
    """The columns that are named as the start and the end of something, the likeliest first.

    >>> intervals_of(["ADMITTIME", "ward_in", "DISCHTIME", "ward_out"])
    [(0, 2), (1, 3)]
    """
    split, found = [_time_words(name) for name in names], []
    for starts, ends in _INTERVALS:
        first = [place for place, words in enumerate(split) if words & starts]
        last = [place for place, words in enumerate(split) if words & ends]
        if not first and "end" in ends and (plain := first_of(names, TIMES)) is not None:
            first = [plain]
        found += [pair for pair in zip(first, last, strict=False) if pair[0] != pair[1]]
    return found


def is_start(name: str) -> bool:
    return any(_time_words(name) & starts for starts, _ in _INTERVALS if "onset" not in starts)


def is_end(name: str) -> bool:
    return any(_time_words(name) & ends for _, ends in _INTERVALS)


def _time_words(name: str) -> set[str]:
    simple = simplified(name)
    return {*words_of(name), simple, re.sub("date|time|dttm", "", simple)}
