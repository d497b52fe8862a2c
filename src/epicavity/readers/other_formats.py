"""Formats that are known and not read, so that a refusal can name them."""

import re

from epicavity.runtime.errors import InputError

_OPENINGS = {
    "a GDF file": rb"(?i)\s*nodedef>",
    "a Graphviz DOT file": rb"(?i)\s*(strict\s+)?(di)?graph\b[^\n\[,]*\{",
    "a Tulip file": rb"\s*\(tlp\b",
    "a NetDraw VNA file": rb"(?i)\s*\*(node|tie) (data|properties)",
    "a LEDA file": rb"(#.*\n)*LEDA\.GRAPH",
    "a DIMACS file": rb"(c( .*)?\n)*p (edge|sp|col) \d+ \d+",
    "an XGMML file": rb"(?s)\s*<.{0,2000}XGMML",
    "a graph-tool file": "\u26fe gt".encode(),
    "an SPSS file": rb"\$FL[23]@",
    "a Stata file": rb"<stata_dta>",
    "a SAS file": rb"\x00{12}\xc2\xea\x81\x60",
    "an HDF5 file": rb"\x89HDF\r\n",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a NumPy file": rb"\x93NUMPY",
    "an SQLite database": rb"SQLite format 3\x00",
    "a pickle, a binary file that could run code": rb"\x80[\x02-\x05]",
    "a PDF document": rb"%PDF-\d",
}


def refuse_known(data: bytes) -> None:
    for name, opening in _OPENINGS.items():
        if re.match(opening, data[:4000].removeprefix(b"\xef\xbb\xbf")):
            raise InputError(
                f"It is {name}, which cannot be read. Export its contacts as CSV or GraphML."
            )
