"""The columns that say where people are: their places, or the layer of each contact."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.layers import MOST_LAYERS, plain_name
from epicavity.network.places import places_of
from epicavity.network.rows import Facts, Rows
from epicavity.network.tables.load.rows import listed_in
from epicavity.network.tables.load.state import Loading
from epicavity.network.tables.numbering import text_index
from epicavity.network.tables.schema import NEXT, Field, Trait
from epicavity.network.tables.table import GAPS, LEAVING, OUTSIDE
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import date_text
from epicavity.runtime.text import plural, printable


def read_places(loading: Loading, rows: Rows, durations: Floats | None) -> None:
    """Each row is a person in a place, for each column of places."""
    timed = rows.starts is not None
    starts, ends = np.zeros(len(rows.sources)), np.ones(len(rows.sources))
    if rows.starts is not None and durations is not None:
        starts, ends = rows.starts, rows.starts + durations if rows.ends is None else rows.ends
        _check_stays(loading, starts, ends)
    layers, attributes = {}, {}
    for field in loading.schema.having("place"):
        places = pd.Series(text_index(loading.table.joined(field.places)))
        if field.separators:
            places = listed_in(places, field, loading.notes)
        at = places.index.to_numpy()
        blanks = set(field.blanks)
        if loading.schema.one(NEXT):  # a transfer home ends a stay, and begins none
            blanks.update(filter(OUTSIDE.fullmatch, places.dropna().unique()))
        nowhere = places.isin(blanks).to_numpy()
        if moves := loading.schema.trait_of(Trait.MOVES):
            said = loading.table.texts(moves.places[0])
            nowhere = (
                nowhere | said.isin([*filter(LEAVING.fullmatch, said.unique())]).to_numpy()[at]
            )
        places = places.where(~nowhere).reset_index(drop=True)
        places, people = _spelt_alike(places, field, loading), rows.sources[at]
        layers[field.label] = places_of(field.label, people, places, starts[at], ends[at])
        rows.place_cells[field.label] = places.set_axis(at)
        if "first_stays" not in rows.facts:
            rows.facts["first_stays"] = _first_stays(rows, people, places, starts[at], ends[at])
        if nowhere.any():
            rows.notes.append(f"{plural(nowhere.sum(), 'row')} had no {field.label!r}.")
        if (homes := _one_each(people, places, len(rows.ids))) is not None:
            attributes[field.label] = homes
    if not any(len(each.names) for each in layers.values()):
        raise InputError(f"No row has a place in {', '.join(map(repr, layers))}.")
    rows.places, rows.attributes = tuple(layers.values()), None
    if attributes:
        rows.attributes = pd.DataFrame(attributes)
    rows.starts, rows.ends = (starts, ends) if timed else (None, None)
    rows.spans = rows.written_time = None


def _one_each(people: Indices, places: pd.Series, n_people: int) -> pd.Series | None:
    """Each person's place, if nobody has two."""
    codes, row_of = places.factorize()[0], np.full(n_people + 1, -1)
    row_of[people] = np.arange(len(people))
    if ((codes[row_of[people]] != codes) & (people >= 0)).any():
        return None
    return pd.Series(places.array.take(row_of[:-1], allow_fill=True))


def _first_stays(
    rows: Rows, people: Indices, places: pd.Series, starts: Floats, ends: Floats
) -> list[Facts]:
    stays = []
    for row in np.flatnonzero((people >= 0) & places.notna().to_numpy())[:5]:
        stay: Facts = {"person": str(rows.ids[people[row]]), "place": places[row]}
        if rows.scale is not None:
            for name, time in ("from", starts[row]), ("until", ends[row]):
                stay[name] = date_text(time) if rows.scale.dated else time / (rows.scale.unit or 1)
        stays.append(stay)
    return stays


def _spelt_alike(places: pd.Series, field: Field, loading: Loading) -> pd.Series:
    """Capitals, spaces and Unicode forms do not make another place. The commonest is kept."""
    names = pd.Index(places.dropna().unique())
    lower = pc.utf8_lower(pa.chunked_array([pa.array(names, pa.large_string())]))
    if not pc.all(pc.ascii_is_alnum(lower)).as_py():
        lower = pc.replace_substring_regex(pc.utf8_normalize(lower, "NFKC"), r"\.($|\s)", r"\1")
        lower = pc.replace_substring_regex(lower, r"[\s_-]*(\pL+)[\s_-]*", r"\1")
    plain = text_index(lower)
    if plain.is_unique:
        return places
    counts, usual, joined = places.value_counts(), dict[str, str](), {}
    twice = plain.duplicated(keep=False)
    for name, key in sorted(
        zip(names[twice], plain[twice], strict=True), key=lambda x: -counts[x[0]]
    ):
        # In a code such as xKq, capitals count.
        if not re.search("[a-z][A-Z]", name) and usual.setdefault(key, name) != name:
            joined[name] = usual[key]
    if joined:
        some = ", ".join(f"{name!r} for {same!r}" for name, same in list(joined.items())[:3])
        more = f", and {len(joined) - 3:,} more" if len(joined) > 3 else ""
        loading.warnings.append(
            f"In {field.label!r}, took {some}{more}. If they differ, rename one."
        )
    return places.replace(joined)


def _check_stays(loading: Loading, starts: Floats, ends: Floats) -> None:
    if (faulty := ~(ends >= starts)).any():
        row, duration = int(faulty.argmax()), loading.schema.one("duration")
        where = loading.written_time(row)
        if duration and not loading.schema.one("end time") and not np.isnan(starts[row]):
            where = loading.table.describe(duration.places[0], row)
        raise InputError(f"Each stay needs a start, and an end that is not before it, but {where}.")
    if instants := int((ends == starts).sum()):
        loading.notes.append(f"{plural(instants, 'stay')} ended as it began, and made no contact.")


def read_layers(loading: Loading, field: Field, rows: Rows) -> None:
    """The column that names the setting of each contact."""
    label = field.label
    cells = pd.Series(text_index(loading.table.joined(field.places)))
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
