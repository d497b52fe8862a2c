"""Whether the row numbers of a line list without ids can be a network's ids."""

import os

from epicavity.network.rows import Facts
from epicavity.network.tables.schema import NO_IDS, ROW
from epicavity.runtime.errors import InputError
from epicavity.runtime.files import Pathname, expanded


def is_one_source(one: Pathname, other: Pathname) -> bool:
    """Two files in one archive are not."""
    return os.path.realpath(expanded(one)) == os.path.realpath(expanded(other))


def require_same_rows(cases: Facts, network: Facts) -> None:
    """Each is what a reader said of its table. Frames have no names, so their sizes must do."""
    if not cases.get("schema") or cases["schema"][0]["rule"] != NO_IDS.rule:
        return
    if "file" in cases and "file" in network:
        same = is_one_source(cases["file"], network["file"])
    else:
        numbered = network.get("columns_used", {}).get("source") == ROW
        same = numbered and network.get("stays") == cases["rows"]
    if not same:
        raise InputError(
            f"{cases.get('file', 'The line list')} has no ids, so it cannot say who in the network "
            "is ill. Give --case-id row if its first row is person 1, its second person 2, and "
            "so on."
        )
