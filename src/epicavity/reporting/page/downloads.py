"""The report's lists, as files inside the page."""

import base64
from typing import NamedTuple

import pandas as pd

from epicavity.findings.findings import Findings
from epicavity.readers.write import csv_text

_BYTES = 1_300_000  # for each of the five kinds of list, which keeps a page under 10 MB


class Download(NamedTuple):
    name: str
    address: str
    rows: int
    total: int  # more than `rows` if the list would not fit
    share: float  # for a measure, its level


def downloads(found: Findings) -> dict[str, list[Download]]:
    files = {"people": [_download(found.people.nodes.round(4), "people.csv", _BYTES)]}
    if found.situation is not None and found.people_now is not None:
        tables = {"now": found.people_now, "links": found.situation.links}
        files |= {k: [_download(x.round(4), f"{k}.csv", _BYTES / 2)] for k, x in tables.items()}
    for measure in found.measures.levers:
        shares = list(measure.lists)
        if sum(map(len, measure.lists.values())) > 20_000:
            shares = [measure.quoted_share]
        files[measure.name] = [
            _download(
                measure.lists[share],
                f"{measure.name}-{100 * share:.0f}-percent.csv",
                _BYTES / len(shares),
                share,
            )
            for share in shares
        ]
    return files


def _download(table: pd.DataFrame, name: str, room: float, share: float = 1) -> Download:
    rows = min(len(table), _BYTES // 4)
    while len(data := csv_text(table.head(rows)).encode("utf-8-sig")) > room:
        rows = int(0.95 * rows * room / len(data))
    address = "data:text/csv;base64," + base64.b64encode(data).decode()
    return Download(name, address, rows, len(table), share)
