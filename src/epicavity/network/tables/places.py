"""The columns that say where people are: their places, or the layer of each contact."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.layers import MOST_LAYERS, plain_name
from epicavity.network.places import places_of
from epicavity.network.rows import Rows
from epicavity.network.tables.markers import MARKERS
from epicavity.network.tables.numbering import text_index
from epicavity.network.tables.survey import Survey, label_of, written_time
from epicavity.network.tables.table import GAPS
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import plural, printable


def read_places(survey: Survey, rows: Rows, durations: Floats | None) -> None:
    """Each row is a person in a place, for each column of places."""
    people, timed = rows.sources, rows.starts is not None
    starts, ends = np.zeros(len(people)), np.ones(len(people))
    if rows.starts is not None and durations is not None:
        starts, ends = rows.starts, _ends_of_stays(survey, rows.starts, durations)
    layers, attributes = {}, {}
    given = survey.options.markers()
    markers = {"", *(MARKERS - {"."} if given is None else given)}
    for parts in survey.roles.places:
        places = pd.Series(text_index(survey.table.joined([x.place for x in parts])))
        places = places.where(~places.isin(markers))
        layers[label_of(parts)] = places_of(label_of(parts), people, places, starts, ends)
        if nowhere := int(places.isna().sum()):
            rows.notes.append(f"{plural(nowhere, 'row')} had no {label_of(parts)!r}.")
        if _zero_is_crowded(places):
            rows.notes.append(
                f"Took {label_of(parts)!r} 0 for a place; if it means none, give --missing 0."
            )
        homes = pd.DataFrame({"person": people, "place": places})[people >= 0].drop_duplicates()
        if homes["person"].is_unique:
            attributes[label_of(parts)] = homes.set_index("person")["place"].reindex(
                range(len(rows.ids))
            )
    rows.places, rows.attributes = tuple(layers.values()), None
    if attributes:
        rows.attributes = pd.DataFrame(attributes)
    rows.starts, rows.ends = (starts, ends) if timed else (None, None)
    rows.spans = rows.written_time = None


def _zero_is_crowded(places: pd.Series) -> bool:
    zeros = (places == "0").sum()
    return bool(zeros > 1 and zeros > places[places != "0"].value_counts().max())


def _ends_of_stays(survey: Survey, starts: Floats, durations: Floats) -> Floats:
    ends = starts + durations
    if survey.roles.end_time and not survey.duration:
        cells = survey.table.joined([survey.roles.end_time[-1].place])
        still = pc.is_in(cells, pa.array(sorted({"", "NA", "NaT", "NULL"}))).to_numpy()
        still = still | (pc.match_substring(cells, "9999").to_numpy() & np.isnan(ends))
        if still.any() and np.isfinite(starts).any():
            ends = np.where(still, np.nanmax(np.fmax(starts, ends)), ends)
            survey.notes.append(
                f"Took {plural(still.sum(), 'stay')} without an end to last until the latest time."
            )
    if (faulty := ~(ends >= starts)).any():
        row = int(faulty.argmax())
        where = written_time(survey, row)
        if survey.duration and not survey.roles.end_time and not np.isnan(starts[row]):
            where = survey.table.describe(survey.duration.place, row)
        raise InputError(f"Each stay needs a start, and an end that is not before it, but {where}.")
    if instants := int((ends == starts).sum()):
        survey.notes.append(f"{plural(instants, 'stay')} ended as it began, and made no contact.")
    return ends


def read_layers(survey: Survey, rows: Rows) -> None:
    """The column that names the setting of each contact."""
    label = label_of(survey.roles.layer)
    cells = pd.Series(text_index(survey.table.joined([x.place for x in survey.roles.layer])))
    # A row that is dropped, such as one of totals, makes no layer.
    whole = ((rows.sources >= 0) & (rows.targets >= 0)).reshape(-1, len(cells)).any(axis=0)
    blank = cells.isin({"", *GAPS})
    if unnamed := int((blank & whole).sum()):
        rows.notes.append(f"Put {plural(unnamed, 'row')} with no {label!r} in the layer 'unknown'.")
    cells, spelt = cells.mask(blank, "unknown"), {}
    usual: dict[str, str] = {}
    counts = cells[whole].value_counts().to_dict()
    for name in sorted(counts, key=lambda x: (-counts[x], x)):
        spelt[name] = usual.setdefault(plain_name(name), printable(name))
        if spelt[name] != printable(name):
            rows.notes.append(f"Took the layer {name!r} for {spelt[name]!r}.")
    codes, names = cells.map(spelt).factorize(sort=True)
    rows.layer, rows.layers = np.maximum(codes, 0), tuple(names) or ("unknown",)
    if len(names) >= MOST_LAYERS:
        raise InputError(
            f"--layer {label} has {len(names):,} different values, and the most is "
            f"{MOST_LAYERS - 1}. It should name kinds of setting, such as home and work."
        )
