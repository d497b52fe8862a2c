"""`example:ward`: a week of face-to-face contacts on a hospital ward that does not exist."""

import numpy as np
import pandas as pd

from epicavity.network.adapters import rows_of_ends
from epicavity.network.ids import as_index
from epicavity.network.rows import Rows
from epicavity.network.time.stepping import Scale
from epicavity.runtime.lengths import DAY, date_text

_MONDAY = 1_709_510_400.0  # 2024-03-04
_OUTBREAK = 1  # a seed with which it takes off
_BAYS, _BEDS, _NURSES, _DOCTORS = 8, 6, 32, 8


def ward_rows() -> Rows:
    """Patients meet their bay. Nurses work four days in the week, and doctors on weekdays."""
    random = np.random.default_rng(2024)
    bays = [[f"patient-{b * _BEDS + k + 1:02}" for k in range(_BEDS)] for b in range(_BAYS)]
    nurses = [f"nurse-{k + 1:02}" for k in range(_NURSES)]
    doctors = [f"doctor-{k + 1}" for k in range(_DOCTORS)]
    contacts = []

    def meet(one: str, others: list[str], count: float, day: int, minutes: float) -> None:
        for _ in range(random.poisson(count)):
            if (other := others[random.integers(len(others))]) != one:
                time = _MONDAY + day * DAY + 60 * random.integers(7 * 60, 21 * 60)
                seconds = 20 * np.ceil(min(3 * minutes * random.lognormal(-0.3, 0.8), 360))
                contacts.append((one, other, time, seconds))

    for day in range(7):
        duty = [k for k in range(_NURSES) if (day - 2 * (k // _BAYS)) % 7 < 4]
        on_rounds = doctors if day < 5 else []
        staff = [nurses[k] for k in duty] + on_rounds
        for bay in bays:
            for patient in bay:
                meet(patient, bay, 0.8, day, 8)
        for k in duty:
            meet(nurses[k], bays[k % _BAYS], 6, day, 6)
            meet(nurses[k], staff, 3, day, 8)
        for k in range(len(on_rounds)):
            meet(doctors[k], bays[(k + day // 3) % _BAYS], 4, day, 4)
            meet(doctors[k], doctors, 2, day, 12)

    sources, targets, times, seconds = zip(*sorted(contacts, key=lambda x: x[2]), strict=True)
    rows = rows_of_ends(as_index([*sources, *targets]))
    rows.starts, rows.columns["duration"] = np.array(times), np.array(seconds)
    rows.spans = rows.starts, rows.starts + rows.columns["duration"]
    rows.scale = Scale(None, dated=True, stated=True)
    rows.attributes = pd.DataFrame({"role": [name.partition("-")[0] for name in rows.ids]})
    rows.notes.append("Synthetic data: a generated ward that describes no real people.")
    rows.facts["time_span"] = [date_text(times[0]), date_text(times[-1])]
    return rows


def ward_cases() -> pd.DataFrame:
    """A line list after three weeks of COVID-19 on the ward, as its week repeats.

    Transmission is 0.3 per hour with symptoms and half that before. Seven onsets in ten are listed,
    and a third of the ward is tested on each of the last two Mondays.
    """
    rows, random, days = ward_rows(), np.random.default_rng(_OUTBREAK), 21
    assert rows.starts is not None
    hours, size = np.zeros((7, len(rows.ids), len(rows.ids))), len(rows.ids)
    weekdays = ((rows.starts - _MONDAY) // DAY).astype(int)
    np.add.at(hours, (weekdays, rows.sources, rows.targets), rows.columns["duration"] / 3600)
    hours += hours.transpose(0, 2, 1)
    hazards, leaving = -np.log1p(-np.array([0, 0.15, 0.3, 0])), np.array([0, 1 / 5, 1 / 8, 0])
    states = np.zeros((days + 1, size), int)
    states[0, rows.ids.get_loc("nurse-03")] = 1
    for day, state in enumerate(states[:-1]):
        chances = np.where(state, leaving[state], -np.expm1(-hazards[state] @ hours[day % 7]))
        states[day + 1] = np.where(random.random(size) < chances, state + 1, state)
    dates = pd.date_range(date_text(_MONDAY), periods=days + 1)
    listed = (states[-1] >= 2) & (random.random(size) < 0.7)
    onsets = pd.Series(dates[(states >= 2).argmax(axis=0)]).where(listed)
    tested = random.choice([0, 14, 21], size)
    results = np.where(hazards[states[tested, np.arange(size)]] > 0, "positive", "negative")
    tests = pd.DataFrame({"test_date": dates[tested], "result": results})[tested > 0]
    table = pd.DataFrame({"id": rows.ids, "onset_date": onsets}).join(tests)
    return table[listed | (tested > 0)]
