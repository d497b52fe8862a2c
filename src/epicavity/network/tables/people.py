"""Who the people of a table are."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.ids import listing
from epicavity.network.rows import Rows
from epicavity.network.tables.markers import drop_markers
from epicavity.network.tables.numbering import lookalikes
from epicavity.network.tables.survey import Survey
from epicavity.runtime.text import plural


def people_of(survey: Survey) -> Rows:
    roles, table = survey.roles, survey.table
    rows = table.ends(
        [x.place for x in roles.source], [[x.place for x in each] for each in roles.targets]
    )
    rows.join_spellings()
    side = cases_side(survey)
    cases = None if side is None or roles.places else (rows.sources, rows.targets)[side]
    drop_markers(rows, survey.options.markers(), marks_gaps=table.marks_gaps, cases=cases)
    # A roster, a line list and a list of nominations name people who met nobody.
    whole = (rows.sources >= 0) & (rows.targets >= 0)
    if not whole.all():
        listed_ = [] if side is None else [(rows.sources, rows.targets)[side]]
        present = np.unique(np.concatenate([rows.sources[whole], rows.targets[whole], *listed_]))
        rows.renumber(rows.ids[present[present >= 0]])
    if side is not None and not roles.places:
        alone = ((rows.sources, rows.targets)[side] >= 0) & ~whole
        rows.lone = alone
        if len(roles.targets) == 1 and alone.any():
            survey.notes.append(f"Kept {plural(alone.sum(), 'case')} with no known infector.")
    if rows.ids.inferred_type == "string":
        # Millions of plain ids are not worth searching.
        texts = pa.array(rows.ids, pa.large_string())
        if not pc.all(pc.ascii_is_decimal(texts)).as_py():
            rows.notes += lookalikes(rows.ids)
        if not pc.all(pc.ascii_is_alnum(texts)).as_py():
            rows.notes += _lists_in_cells(rows.ids)
    return rows


def _lists_in_cells(ids: pd.Index) -> list[str]:
    several = ids[ids.str.contains("[,;|]")][:1000]
    parts = pd.Series(several, index=several).str.split(r"\s*[,;|]\s*", regex=True).explode()
    if not len(several) or not len(lists := parts.index[parts.isin(ids)].unique()):
        return []
    return [f"Took {listing(lists, 2)} for one id; if a cell lists people, give each a row."]


def cases_side(survey: Survey) -> int | None:
    """Which end, 0 or 1, is a list of people with a row each, if either is."""
    if len(survey.roles.targets) != 1:
        return 0
    ends = survey.roles.source[0], survey.roles.targets[0][0]
    names = [end.name for end in ends]
    generic = spellings.named_ends(names) or spellings.twins(names)
    for side, (own, other) in enumerate((ends, ends[::-1])):
        if spellings.is_infector(other.name):
            return None if own.simple == "child" else side
        # Or by the values: each row has its own person, and the other names some of them.
        if own.name and len(survey.columns) > 2 and (not generic or own.simple in ("id", "caseid")):
            once = own.unique and len(other.ids) < len(own.ids)
            if once and (~other.ids.isin(own.ids)).sum() <= max(1, len(other.ids) // 10):
                return side
    return None


def add_groups(survey: Survey, rows: Rows) -> None:
    """Logs often end with each person's group. They do if everyone has just one."""
    pair = [x for x in survey.others if x.label not in rows.columns and x is not survey.duration]
    if (
        len(pair) != 2
        or len(survey.roles.targets) != 1
        or survey.table.keeps_names
        or pair[0].temporal
    ):
        return
    labels = pd.concat([survey.table.columns[x.place].to_pandas() for x in pair])
    codes, groups = labels.str.strip().factorize()
    people = np.concatenate([rows.sources, rows.targets])
    group = np.zeros(len(rows.ids) + 1, int)
    group[people] = codes
    shared = np.intersect1d(*codes.reshape(2, -1)).size
    if (
        shared
        and len(groups) < len(rows.ids)
        and not ((group[people] != codes) & (people >= 0)).any()
    ):
        rows.attributes = pd.DataFrame({"group": groups[group[:-1]]})
        survey.used |= {"source group": pair[0].label, "target group": pair[1].label}
