"""`example:ward`: a week of face-to-face contacts on a hospital ward that does not exist."""

import numpy as np
import pandas as pd

from epicavity.network.adapters import rows_of_ends
from epicavity.network.ids import as_index
from epicavity.network.rows import Rows
from epicavity.network.time.stepping import Scale
from epicavity.runtime.lengths import DAY, date_text

_MONDAY = 1_709_510_400.0  # 2024-03-04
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
        staff = [nurses[k] for k in duty] + doctors * (day < 5)
        for bay in bays:
            for patient in bay:
                meet(patient, bay, 0.8, day, 8)
        for k in duty:
            meet(nurses[k], bays[k % _BAYS], 6, day, 6)
            meet(nurses[k], staff, 3, day, 8)
        for k in range(_DOCTORS * (day < 5)):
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
