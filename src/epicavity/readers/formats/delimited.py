"""Text with a separator, to a table. The top of the file decides the layout; PyArrow parses it."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epicavity.network.spellings import named_ends, paired_ends
from epicavity.network.tables.table import Table, is_number, shown_cells
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import plural
from epicavity.runtime.threads import thread_count

_LINES_SEEN, _MOST_TITLES = 300, 12
_MARKERS = ("#", "%")
_QUOTED = r'(?<![^\s,;|])"(?:[^"]|"")*+"'
_SPREADSHEET_ERRORS = {"#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"}
_CLEAR_COMMENT = re.compile(r"\s*([#%]+(\s|$)|[#%]{2})")


def read_delimited(
    text: bytes, separator: str | None, *, fewest: int = 2, short_rows: bool = False
) -> Table:
    """`text` is UTF-8 with plain line ends. With `fewest=1`, the table may have one column.

    With `short_rows`, cells that are left off the end of a row below a header are blank.
    """
    if declared := re.match(rb'"?sep=([,;|\t])"?\n', text):
        separator, text = separator or declared[1].decode(), text[declared.end() - 1 :]
    lines = _first_lines(text)
    plain = [line for line in lines if not line.lstrip().startswith(_MARKERS)]
    seen = plain or [line for line in lines if not _CLEAR_COMMENT.match(line)]
    if not seen:
        raise InputError("It has comments, but no rows.")
    bare = re.sub(_QUOTED, "q", "\n".join(seen)).split("\n")
    separator = separator or _separator(bare, fewest)
    widths = Counter(len(_split(line, separator)) for line in reversed(bare))
    width = max(widths, key=lambda each: (each >= fewest, widths[each]))
    heading = next((line for line in seen[:_MOST_TITLES] if _is_heading(line, separator)), None)
    trailing = any(line.rstrip(" ").endswith(separator) for line in seen[1:3] + seen[-1:])
    if heading and (len(_split(heading, separator)) != width - 1 or trailing):
        width = len(_split(heading, separator))
    widest = max((_split(line, separator) for line in bare[:_MOST_TITLES]), key=len)
    short_rows = (
        short_rows and separator != " " and len(widest) == max(widths) and _is_wordy(widest)
    )
    if short_rows:
        width = len(widest)

    counted = all(is_number(_split(line, separator)[0]) for line in seen[len(seen) // 2 :])
    # A # that begins a later cell is part of an id, so it may be in the first one too.
    counted &= not any(
        re.fullmatch(r"#\w+", x) for line in seen for x in _split(line, separator)[1:]
    )
    text, comments, notes = _without_comments(text, separator, width, counted)
    text, names = _without_titles(_tidy(text, separator), separator, width, notes)
    # R quotes all text, and writes a gap as a bare NA.
    quoting = bool(re.fullmatch(rf'"[^"]*"({re.escape(separator)}"[^"]*")+', seen[0].strip()))
    if quoting and b"NA" in text:
        mark = re.escape(separator.encode())
        bare_gap = rb'("[^"]*")|(?<![^\n' + mark + rb"])NA(?![^\n" + mark + rb"])"
        text = re.sub(bare_gap, lambda found: found[1] or b'""', text)
    columns = _parse(text, separator, width, notes if short_rows else None)
    while len(columns) > fewest and not names and not pc.any(pc.not_equal(columns[-1], "")).as_py():
        columns.pop()  # each line ends with a separator
    table = Table(
        columns,
        partial(_line_of, text, separator),
        names,
        comments,
        notes=notes,
        marks_gaps=quoting,
        facts={"separator": {" ": "space", "\t": "tab"}.get(separator, separator)},
    )
    for words in (
        _split(comments[-1].lstrip("#% \t"), each) for each in separator + " " if comments
    ):
        if len(words) == len(columns) and not any(map(is_number, words)):
            table.commented = table.commented or words
    return table


def _first_lines(text: bytes) -> list[str]:
    filled = (line.decode().rstrip("\n") for line in io.BytesIO(text) if line.strip(b" \t\n,;"))
    lines, rows = [], 0
    for line in filled:
        lines.append(line)
        rows += not _CLEAR_COMMENT.match(line)
        if rows == _LINES_SEEN:
            break
    return lines


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(rf"{_QUOTED}|[^ \t]+", line)] or [""]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    mark = re.escape(separator)
    cells = re.findall(rf'{mark}( *"(?:[^"]|"")*+"|)([^{mark}]*)', separator + line)
    return [(quoted.strip()[1:-1] + rest).strip() for quoted, rest in cells]


def _is_wordy(cells: list[str]) -> bool:
    """Whether they could be a header."""
    return all(cells) and not any(cell[0].isdigit() for cell in cells)


def _is_heading(line: str, separator: str) -> bool:
    cells = _split(line, separator)
    # A title can have "from" and "to" among its words.
    return named_ends(cells) is not None and (separator != " " or len(cells) == 2)


def _separator(lines: list[str], fewest: int) -> str:
    """The separator of lines whose quoted cells are gone."""
    rows = lines[len(lines) // 3 :]
    common = [mark for mark in "\t;,|" if 2 * sum(mark in line for line in rows) >= len(rows)]
    common = [mark for mark in common if any(mark in line.strip(" \t") for line in rows)]
    if not common:
        headed = (mark for mark in "\t;,|" if _is_heading(lines[0], mark))
        spaced = {len(line.split()) for line in rows}
        numbered = all(is_number(line.split()[0]) for line in rows if line.split())
        return next(headed, " " if fewest > 1 or (numbered and spaced != {1}) else "\t")

    def regularity(mark: str) -> int:
        return Counter(line.count(mark) for line in lines if mark in line).most_common(1)[0][1]

    best, *rivals = [mark for mark in common if regularity(mark) == max(map(regularity, common))]
    words = [line.split() for line in rows]
    if len({len(each) for each in words}) == 1:
        # Spaces and tabs can be mixed, and a comma can be a decimal one.
        uneven = len({line.count("\t") for line in rows}) > 1 and all(" " not in x for x in rows)
        mixed = all(map(is_number, itertools.chain(*words))) and any(" " in x for x in rows)
        if best == "\t" and (mixed or (uneven and any("\t\t" in line for line in rows))):
            return " "
        commas = [word for word in itertools.chain(*words) if "," in word]
        if best == "," and len(words[0]) > 2 and all(map(is_number, commas)):
            return " "
    if best == ";" and "," in rivals and any(re.search(r"[^\d],\S|,[^\d\s]", x) for x in rows):
        raise InputError("Both ',' and ';' could separate its columns. Say which with --separator.")
    return best


def _without_comments(
    text: bytes, separator: str, width: int, counted: bool
) -> tuple[bytes, list[str], list[str]]:
    """Blank the comments, so that lines keep their numbers. Give those above the first row.

    A line like `#tag,ann` is a row, unless the other rows begin with a number (are `counted`).
    """

    def is_comment(line: str) -> bool:
        cells = _split(line, separator)
        heading = named_ends(cells) or paired_ends(cells)
        if cells[0] in _SPREADSHEET_ERRORS:
            return False
        return bool(counted or _CLEAR_COMMENT.match(line) or len(cells) != width or heading)

    top, comments = 0, []
    for raw in io.BytesIO(text):
        line = raw.decode().strip()
        if line and not (line.startswith(_MARKERS) and is_comment(line)):
            break
        top += len(raw)
        comments += [line] * bool(line)
    blanks, body, skipped = b"\n" * text.count(b"\n", 0, top), text[top:], 0

    def blank(match: re.Match[bytes]) -> bytes:
        nonlocal skipped
        drop = match[1] is not None and is_comment(match[1].decode())
        skipped += drop
        return b"" if drop else match[0]

    if b"#" in body or b"%" in body:
        body = re.sub(rb"(?m)^[ \t]*([#%].*)|" + _QUOTED.encode(), blank, body)
        if counted and separator == " ":
            body = re.sub(rb"(?<=\d)[ \t]+#[ \t].*", b"", body)
    notes = [f"Skipped {plural(skipped, 'comment')} among the rows."] * bool(skipped)
    return blanks + body, comments, notes


def _tidy(text: bytes, separator: str) -> bytes:
    """Take out the padding that PyArrow would read as cells, or as part of one."""
    quoted = b'"' in text
    if separator != " ":
        mark = re.escape(separator.encode())
        if quoted and b' "' in text:
            padded = rb"(?m)(?:^|(?<=" + mark + rb')) *("(?:[^"]|"")*+")'
            text = re.sub(padded, rb"\1", text)
        return text
    if quoted:
        gaps = rb"(?m)(" + _QUOTED.encode() + rb")|^[ \t]+|[ \t]+$|([ \t]+)"
        return re.sub(gaps, lambda match: match[1] or b" " * bool(match[2]), text)
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def _records(text: bytes, separator: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its cells. This is the slow way, for the top and for messages."""
    reader = csv.reader(
        (line.decode() for line in io.BytesIO(text)), delimiter=separator, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {line:,} has a quote that is not closed, or a cell that never ends ({error})."
        ) from None


def _without_titles(
    text: bytes, separator: str, width: int, notes: list[str]
) -> tuple[bytes, list[str] | None]:
    """Blank what stands above the table. R leaves out the name of its column of row names."""
    top = list(itertools.islice(_records(text, separator), _MOST_TITLES))
    start = next((place for place, (_, cells) in enumerate(top) if len(cells) == width), 0)
    if start == 0:
        return text, None
    (first, cells), (line, last) = top[start], top[start - 1]
    rest = [row for _, row in top[start:] if len(row) == width]
    names = None
    if len(last) == width - 1 > 1:
        counted = all(row[0] == str(place) for place, row in enumerate(rest, 1))
        in_quotes = text.split(b"\n", line)[line - 1].startswith(b'"')
        labelled = in_quotes or counted or cells[0] in last or named_ends(last)
        numeric = not in_quotes and all(map(is_number, last))
        if labelled and not (numeric and len(rest) != min(len(last), _MOST_TITLES - start)):
            names, start = ["", *(cell.strip() for cell in last)], start - 1
    headed = names or named_ends(cells) or paired_ends(cells) or not cells[0] or first > line + 1
    for line, title in top[:start]:
        wordy = len(title) == 1 and " " in title[0]
        typed = any(is_number(row[0]) for row in rest) and not is_number(title[0])
        if all(map(is_number, title)) or not (headed or wordy or typed):
            raise _ragged(line, title, width)
    if start:
        notes.append(f"Skipped {plural(start, 'line')} of title.")
    return b"\n" * (first - 1) + text.split(b"\n", first - 1)[-1], names


def _parse(
    text: bytes, separator: str, width: int, padding: list[str] | None = None
) -> list[pa.ChunkedArray]:
    """Short rows are refused, unless there is a list for the note on their `padding`."""
    names, quotes = [str(place) for place in range(width)], text.count(b'"')
    options = {
        "read_options": pyarrow.csv.ReadOptions(
            column_names=names,
            block_size=max(1 << 22, 2000 * width),
            use_threads=thread_count() > 1,
        ),
        "parse_options": pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=quotes > 0
        ),
        "convert_options": pyarrow.csv.ConvertOptions(
            check_utf8=False, column_types=dict.fromkeys(names, pa.string())
        ),
    }
    try:
        columns = pyarrow.csv.read_csv(pa.BufferReader(text), **options).columns
        if not (quotes and _spans_lines(columns)) and not _has_blank_rows(columns):
            return columns
    except pa.ArrowInvalid:
        pass
    # Something is irregular: go line by line, to pass over it or to say where it is.
    rows, short = [], []
    for line, cells in _records(text, separator, strict=True):
        if len(cells) < (width if padding is None else 2) or any(x.strip() for x in cells[width:]):
            raise _ragged(line, cells, width)
        if len(cells) < width:
            short.append(line)
        rows.append([*cells, *[""] * width][:width])
    if short and padding is not None:
        padding.append(
            f"Took the cells that {plural(len(short), 'row')} would lack at the end for blank, "
            f"from line {short[0]:,} on."
        )
    if not rows:
        raise InputError("It has no rows.")
    return [pa.chunked_array([pa.array(cells, pa.string())]) for cells in zip(*rows, strict=True)]


def _spans_lines(columns: list[pa.ChunkedArray]) -> bool:
    return any(pc.any(pc.match_substring(column, "\n")).as_py() for column in columns)


def _has_blank_rows(columns: list[pa.ChunkedArray]) -> bool:
    blank = pa.scalar(True)
    for column in columns:
        blank = pc.and_(blank, pc.or_(pc.equal(column, ""), pc.utf8_is_space(column)))
        if not pc.any(blank).as_py():
            return not len(column)
    return True


def _ragged(line: int, cells: list[str], width: int) -> InputError:
    return InputError(
        f"Line {line:,} has {plural(len(cells), 'cell')} ({shown_cells(cells)}), where the table "
        f"has {width}. The row is ragged or cut short, or the file needs --separator."
    )


def read_numbers(text: bytes, fewest: int) -> tuple[Table, list[Floats]]:
    """Rows of at least `fewest` numbers between spaces, of which there may be none."""
    text = _tidy(re.sub(rb"(?m)^[ \t]*%.*", b"", text) if b"%" in text else text, " ")
    top = [cells for _, cells in itertools.islice(_records(text, " "), _LINES_SEEN)]
    width = max(Counter(map(len, top)).most_common(1)[0][0] if top else 0, fewest)
    columns = _parse(text, " ", width) if top else [pa.chunked_array([], pa.string())] * width
    table = Table(columns, partial(_line_of, text, " "))
    return table, [table.numbers(place) for place in range(width)]


def _line_of(text: bytes, separator: str, row: int) -> str:
    return f"line {next(itertools.islice(_records(text, separator), row, None))[0]:,}"
