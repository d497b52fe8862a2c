"""`example:hospital`: five weeks of COVID-19 on three wards. The people and events are invented.

Only `Random.random` is used, whose numbers Python keeps the same in all its versions.
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from random import Random
from typing import NamedTuple, TypeVar

import pandas as pd

from epicavity.network.rows import Rows
from epicavity.network.tables.frames import rows_of_frame
from epicavity.network.tables.options import Options

#: The wards were closed to visits and masks were brought in, which halved transmission.
CLOSURE_DATE = "2025-01-27"
#: The chance per day of infecting each person on the ward, with symptoms and before the closure.
TRANSMISSION = 0.04
#: The share of onsets that are listed, of those who are in the hospital or work there.
REPORTING = 0.8

_FIRST_DAY, _TODAY = datetime.date(2025, 1, 6), 35
_WARDS, _BEDS, _NURSES = ("Ash", "Birch", "Cedar"), 18, 27
_SHORTEST_STAY, _DISCHARGE, _TRANSFERS = 4, 0.08, 0.35  # days, and then chances per day
_SCREENED = {23: "Ash", 30: "Birch", 33: "Cedar"}
_OUTBREAK = 109  # a seed with which it takes off, and is not yet over
_SUSCEPTIBLE, _INCUBATING, _ILL, _RECOVERED = range(4)

_Item = TypeVar("_Item")


class _Stay(NamedTuple):
    person: str
    ward: str
    first: int
    end: int | None  # None while it goes on


def hospital_table() -> pd.DataFrame:
    """A row for each stay of a patient and each shift of a nurse. Current stays have no end."""
    rows = [
        (person, person.partition("-")[0], ward, _date(first), _date(end))
        for person, ward, first, end in sorted(_stays(), key=lambda x: (x.first, x.person))
    ]
    return pd.DataFrame(rows, columns=["id", "role", "ward", "start", "end"])


def hospital_rows() -> Rows:
    table = hospital_table()
    options = Options(ordered=True, source="id", place="ward", time="start", end_time="end")
    rows = rows_of_frame(table.drop(columns="role"), {}, options)
    rows.attributes = table.groupby("id")[["role"]].first().reindex(rows.ids)
    rows.notes.append("Synthetic data: an invented hospital that describes no real people.")
    return rows


def hospital_cases() -> pd.DataFrame:
    """Onsets, swabs and isolation, with a row for each person who had any.

    Most listed cases are swabbed and isolated a day after onset. Each ward is screened once.
    """
    random, stays = Random(_OUTBREAK), _stays()
    states = dict.fromkeys((each.person for each in stays), _SUSCEPTIBLE)
    states["nurse-01"] = _INCUBATING
    onsets: dict[str, int] = {}
    isolated: dict[str, int] = {}
    swabs: dict[str, tuple[int, bool]] = {}
    before = dict(states)
    for day in range(_TODAY + 1):
        wards = {x.person: x.ward for x in stays if x.first <= day and (x.end or math.inf) > day}
        for person, state in states.items():
            here = person in wards or person.startswith("nurse")
            fresh = state == _ILL and before[person] != _ILL
            if fresh and here and random.random() < REPORTING:
                onsets[person] = day
                if random.random() < 0.9:
                    isolated[person] = day + _pick(random, [0, 1, 1, 1, 2])
            if isolated.get(person) == day and not here:
                del isolated[person]
            screened = person in wards and wards[person] == _SCREENED.get(day)
            if isolated.get(person) == day or (screened and person not in onsets):
                swabs[person] = day, state in (_INCUBATING, _ILL)
        mixing = {x: ward for x, ward in wards.items() if isolated.get(x, math.inf) > day}
        before, states = states, _next_states(states, mixing, day, random)
    people = sorted({*onsets, *swabs})
    results = {x: "positive" if found else "negative" for x, (_, found) in swabs.items()}
    columns: dict[str, Mapping[str, str | None]] = {
        "onset_date": {x: _date(day) for x, day in onsets.items()},
        "test_date": {x: _date(day) for x, (day, _) in swabs.items()},
        "result": results,
        "isolated_date": {x: _date(day) for x, day in isolated.items() if day <= _TODAY},
    }
    return pd.DataFrame({"id": people} | {k: [*map(v.get, people)] for k, v in columns.items()})


def _next_states(
    states: dict[str, int], wards: dict[str, str], day: int, random: Random
) -> dict[str, int]:
    """A day of the covid19 preset among those who mix, who are the keys of `wards`."""
    chances = {_INCUBATING: TRANSMISSION / 2, _ILL: TRANSMISSION}
    escapes = dict.fromkeys(_WARDS, 1.0)
    for person, ward in wards.items():
        escapes[ward] *= 1 - chances.get(states[person], 0)
    if day >= (datetime.date.fromisoformat(CLOSURE_DATE) - _FIRST_DAY).days:
        escapes = {ward: math.sqrt(escape) for ward, escape in escapes.items()}
    after = {}
    for person, state in states.items():
        infection = 1 - escapes[wards[person]] if person in wards else 0
        moves = random.random() < (infection, 1 / 5, 1 / 8, 0)[state]
        after[person] = state + 1 if moves else state
    return after


def _stays() -> list[_Stay]:
    """Every bed is filled on the day when it is left. Now and then two patients change wards."""
    random, stays = Random(2025), _shifts()
    wards = [ward for ward in _WARDS for _ in range(_BEDS)]
    beds = [_Stay(f"patient-{k + 1:03}", ward, 0, None) for k, ward in enumerate(wards)]
    # The table begins with those who are there on its first day, some of whom are about to leave.
    admitted = {each.person: -_pick(random, range(2 * _SHORTEST_STAY)) for each in beds}
    for day in range(1, _TODAY + 1):
        for bed, stay in enumerate(beds):
            if day - admitted[stay.person] >= _SHORTEST_STAY and random.random() < _DISCHARGE:
                stays.append(stay._replace(end=day))
                beds[bed] = _Stay(f"patient-{len(admitted) + 1:03}", stay.ward, day, None)
                admitted[beds[bed].person] = day
        one, other = (_pick(random, range(len(beds))) for _ in range(2))
        settled = max(beds[one].first, beds[other].first) < day
        if random.random() < _TRANSFERS and settled and wards[one] != wards[other]:
            stays += [beds[one]._replace(end=day), beds[other]._replace(end=day)]
            beds[one], beds[other] = (
                _Stay(beds[other].person, wards[one], day, None),
                _Stay(beds[one].person, wards[other], day, None),
            )
    return stays + beds


def _shifts() -> list[_Stay]:
    """Nurses work four days in the week. Every other one spends the last on the next ward."""
    shifts = []
    for nurse in range(_NURSES):
        for day in range(_TODAY + 1):
            if (turn := (day - nurse) % 7) < 4:
                ward = nurse + 1 if turn == 3 and nurse % 2 == 0 else nurse
                shifts.append(_Stay(f"nurse-{nurse + 1:02}", _WARDS[ward % 3], day, day + 1))
    return shifts


def _pick(random: Random, items: Sequence[_Item]) -> _Item:
    return items[int(random.random() * len(items))]


def _date(day: int | None) -> str | None:
    return None if day is None else (_FIRST_DAY + datetime.timedelta(day)).isoformat()
