"""A JSON list with an object for each row, or such an object on each line, as a table."""

import json
import re

import pandas as pd

from epicavity.network.tables.frames import table_of
from epicavity.network.tables.table import Table
from epicavity.readers.content import parsing

_LINES = rb'\s*\{\s*".*\}[ \t\r]*\n\s*\{'


def has_rows(text: bytes) -> bool:
    return bool(re.match(rb'\s*\[\s*\{\s*"', text) or re.match(_LINES, text))


def read_json_rows(text: bytes) -> Table:
    with parsing("a JSON list of rows"):
        if text.lstrip().startswith(b"["):
            rows = json.loads(text)
        else:
            rows = [json.loads(line) for line in text.splitlines() if line.strip()]
        return table_of(pd.DataFrame([dict(row) for row in rows], dtype=object))
