"""GraphML and GEXF, to rows. NetworkX refuses valid files, such as those that mix directions."""

import datetime
import math
import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias
from xml.etree.ElementTree import Element, fromstring
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from epicavity.network.rows import Rows
from epicavity.network.tables.dates import moment_seconds
from epicavity.network.time.stepping import Scale
from epicavity.readers.formats.records import Record, rows_of_records
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, date_text, length_text

#: By an attribute's id: its name and its type.
Keys: TypeAlias = dict[str, tuple[str, str]]


def _root(text: bytes) -> Element:
    if b"<!ENTITY" in text:
        raise InputError("It declares XML entities, which are never expanded. Remove its DOCTYPE.")
    # The text is UTF-8 by now, whatever it says.
    root = fromstring(re.sub(rb"\A\s*<\?xml[^>]*>", b"", text))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"It holds {len(graphs)} graphs, and must hold one.")
    return root


def _typed(text: str, kind: str) -> object:
    if kind in ("string", "anyURI") or kind.startswith("list"):
        return text
    if kind == "boolean":
        return text.strip().lower() in ("true", "1")
    try:
        return int(text) if kind in ("int", "integer", "long") and "." not in text else float(text)
    except ValueError:
        return text or None


def read_graphml(text: bytes) -> Rows:
    root = _root(text)
    if root.find(".//hyperedge") is not None:
        raise InputError("It has hyperedges. List who is in each, and read that with --place.")
    keys: Keys = {}
    defaults: dict[str, Record] = {"node": {}, "edge": {}}
    for key in root.findall("key"):
        name, kind = keys[key.attrib["id"]] = (
            key.get("attr.name", key.attrib["id"]),
            key.get("attr.type", "string"),
        )
        for scope in defaults:
            if key.get("for", "all") in (scope, "all") and (default := key.findtext("default")):
                defaults[scope][name] = _typed(default, kind)

    def values(element: Element) -> Record:
        record = dict(defaults[element.tag])
        for data in element.findall("data"):
            name, kind = keys.get(data.attrib["key"], (data.attrib["key"], "string"))
            if (label := data.findtext(".//NodeLabel")) is not None:  # as yEd writes it
                record["label"] = label
            elif data.text is not None and not len(data):
                record[name] = _typed(data.text, kind)
        return record

    edges, mutual = [], []
    for graph in root.iter("graph"):
        for edge in graph.findall("edge"):
            edges.append((edge.attrib["source"], edge.attrib["target"], values(edge)))
            one_way = edge.get("directed", str(graph.get("edgedefault") == "directed"))
            mutual.append(one_way.lower() not in ("true", "1"))
    return rows_of_records([(x.attrib["id"], values(x)) for x in root.iter("node")], edges, mutual)


def read_gexf(text: bytes, unit: float | None) -> Rows:
    """Each spell of an edge is a row. Bare numbers are times in `unit`, by default seconds."""
    [graph] = _root(text).findall("graph")
    keys: dict[str, Keys] = {"node": {}, "edge": {"weight": ("weight", "double")}}
    defaults: dict[str, Record] = {"node": {}, "edge": {}}
    for group in graph.findall("attributes"):
        for key in group.findall("attribute"):
            scope, kind = group.attrib["class"], key.get("type", "string")
            name = key.get("title", key.attrib["id"])
            name = "weight" if key.attrib["id"] == "weight" and scope == "edge" else name
            keys[scope][key.attrib["id"]] = name, kind
            if default := key.findtext("default"):
                defaults[scope][name] = _typed(default, kind)

    def values(element: Element) -> Record:
        record: Record = {}
        for value in element.findall("attvalues/attvalue"):
            key = value.get("for", value.get("id", ""))
            name, kind = keys[element.tag].get(key, (key, "string"))
            typed = _typed(value.get("value", ""), kind)
            if not {"start", "end", "timestamp"} & set(value.keys()):
                record[name] = typed
            elif element.tag == "edge" and isinstance(typed, int | float):
                earlier = record.get(name)  # a value that changes in time adds up, as rows do
                record[name] = typed + (earlier if isinstance(earlier, int | float) else 0)
        if element.tag == "node":
            return defaults["node"] | record | {"label": element.get("label")}
        weight = (
            {"weight": _typed(element.attrib["weight"], "double")}
            if "weight" in element.attrib
            else {}
        )
        return {"weight": 1.0} | defaults["edge"] | weight | record

    form = graph.get("timeformat", "").lower()
    dated, zone = form.startswith("date"), _zone(graph)
    edges, mutual, spells = [], [], []
    for edge in graph.iter("edge"):
        record = values(edge)
        for spell in list(_spells(edge)) or [_Spell(None, None)]:
            edges.append((edge.attrib["source"], edge.attrib["target"], record))
            mutual.append(edge.get("type", graph.get("defaultedgetype")) != "directed")
            start, end = (_seconds(bound, dated, unit, zone) for bound in spell[:2])
            # A date stands for its whole day, and both bounds are included unless they are open.
            if dated and spell.after_start and ":" not in (spell.start or ""):
                start += DAY
            if dated and not spell.before_end and ":" not in (spell.end or ""):
                end += DAY
            spells.append([start, end])
            record = dict.fromkeys(record, 0)  # the edge's own values count once
    rows = rows_of_records([(x.attrib["id"], values(x)) for x in graph.iter("node")], edges, mutual)
    if np.isfinite(spells).any():
        whole = [_seconds(graph.get(bound), dated, unit, zone) for bound in ("start", "end")]
        if dated and ":" not in graph.get("end", ""):
            whole[1] += DAY
        first, last = np.nanmin([*np.ravel(spells), *whole]), np.nanmax([*np.ravel(spells), *whole])
        # A spell without a start or an end runs as far as the file does.
        rows.starts, rows.ends = pd.DataFrame(spells).fillna({0: first, 1: last}).to_numpy().T
        rows.columns["duration"] = rows.ends - rows.starts
        dated = dated or (unit is None and 1e8 < first <= last < 4.1e9)  # Unix time
        days = unit is None and dated and not (rows.starts % DAY > 0).any()
        rows.scale = Scale(DAY if days else unit or 1.0, dated, dated or unit is not None)
        rows.totals = True
        rows.facts["time_span"] = [date_text(x) if dated else float(x) for x in (first, last)]
        rows.facts["units"] = {
            "time": "dates" if dated else length_text(unit or 1).removeprefix("1 ")
        }
    elif unit is not None:
        raise InputError("--time-unit does not apply to a graph without times.")
    return rows


class _Spell(NamedTuple):
    start: str | None
    end: str | None
    after_start: bool = False
    before_end: bool = False


def _spells(edge: Element) -> Iterator[_Spell]:
    for each in edge.findall("spells/spell") or edge.findall("slices/slice") or [edge]:
        start, end = (
            each.get(name, each.get(f"{name}open", each.get("timestamp")))
            for name in ("start", "end")
        )
        if start or end:
            yield _Spell(start, end, "startopen" in each.attrib, "endopen" in each.attrib)
    for interval in re.findall(r"\[([^\]]*)\]", edge.get("intervals", "")):
        start, _, end = interval.partition(",")
        yield _Spell(start, end)
    for moment in re.findall(r"[^<>\[\],; ]+", edge.get("timestamps", "")):
        yield _Spell(moment, moment)


def _zone(graph: Element) -> datetime.tzinfo:
    """The one that the graph names, or else that of its first time which has one."""
    name = graph.get("timezone")
    if name is None:
        written = (x for edge in graph.iter("edge") for spell in _spells(edge) for x in spell[:2])
        first = next(written, None) or ""
        name = (
            found[0] if ":" in first and (found := re.search(r"[-+]\d\d:\d\d$", first)) else "UTC"
        )
    if offset := re.fullmatch(r"(?:UTC|GMT)?([-+]\d\d:?\d\d)", name):
        return datetime.datetime.strptime(offset[1], "%z").tzinfo or datetime.UTC
    try:
        return datetime.UTC if name in ("UTC", "Z") else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"Its timezone, {name!r}, is not known.") from None


def _seconds(text: str | None, dated: bool, unit: float | None, zone: datetime.tzinfo) -> float:
    """On the clock of the graph's zone, which is that of a time without one."""
    if not text or "inf" in text.lower():
        return math.nan
    seconds = moment_seconds(text, True) if dated else float(text) * (unit or 1)
    if math.isnan(seconds):
        raise InputError(f"{text!r} is not a date.")
    if dated and re.search(r":.*(Z|[-+]\d\d:?\d\d)\s*$", text):
        ahead = datetime.datetime.fromtimestamp(seconds, zone).utcoffset()
        seconds += ahead.total_seconds() if ahead else 0
    return seconds
