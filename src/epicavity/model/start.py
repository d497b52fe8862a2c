"""Who is infected, and who is immune, when an outbreak begins."""

import functools
from typing import NamedTuple

import numpy as np

from epicavity.network.ids import Ids
from epicavity.network.network import Network, calendar_of, outline_of
from epicavity.network.people import Chances, initial_state, node_flags
from epicavity.network.time.calendar import Moment, as_number
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import amount, plural

#: The chance of starting infected when SIS only has to settle. If everyone did, then with an
#: infectious period of one step they would all recover together.
SETTLING_START = 0.5
#: As a `Start.step`: each run draws one from the log.
RANDOM = -1


class Start(NamedTuple):
    """In the form that the simulators take."""

    immune: Flags
    certain: Indices  # index cases of every run
    candidates: Indices  # nodes that may be index cases
    chances: Compact  # of each candidate
    likeliest: float  # the largest of the chances
    draws: int  # if above 0, this many candidates are drawn and the chances are ignored
    step: int = 0  # of a timed network, at which the index cases are infected; or RANDOM


def start_of(net: Network, initial: Chances | None, index_cases: int | None, immune: Ids) -> Start:
    """With neither `initial` nor `index_cases`, nobody is infected."""
    if hasattr(initial, "snapshot"):
        raise InputError(
            "Only simulate and compare_measures can start from the result of infer. For this, give "
            "each person's chance, such as its nodes['infectious']."
        )
    if isinstance(immune, float) and 0 < immune < 1:
        raise InputError(
            f"immune is {immune}, but only simulate and compare_measures can draw a share of "
            "people. For this, give their ids or a column."
        )
    if index_cases is None:
        return start_from(*initial_state(net, 0.0 if initial is None else initial, immune))
    require_one(initial, index_cases)
    draws = validate.count("index_cases", index_cases, 1)
    nobody = isinstance(immune, tuple) and not immune
    flags = np.zeros(net.n_nodes, bool) if nobody else node_flags(net, "immune", immune)
    start = start_at_random(draws, flags)
    if draws > len(start.candidates):
        raise InputError(
            f"index_cases is {draws}, but only {len(start.candidates)} people can be infected."
        )
    return start


def require_one(initial: Chances | None, index_cases: int | None) -> None:
    if (initial is None) == (index_cases is None):
        raise InputError("Give either initial (who) or index_cases (how many, drawn at random).")


def start_from(chances: Floats, immune: Flags) -> Start:
    """Each node is an index case with its own chance."""
    candidates = np.flatnonzero((chances > 0) & (chances < 1)).astype(np.uint32)
    certain = np.flatnonzero(chances == 1).astype(np.uint32)
    odds = compact(chances[candidates])
    return Start(immune, certain, candidates, odds, float(odds.max()), 0)


def start_at_random(draws: int, immune: Flags) -> Start:
    """Each run draws its index cases from those who are not immune."""
    candidates = _everyone(len(immune))
    if immune.any():
        candidates = candidates[~immune]
    return Start(immune, np.empty(0, np.uint32), candidates, np.zeros(1), 0.0, draws)


@functools.lru_cache(maxsize=1)
def _everyone(n_nodes: int) -> Indices:
    """Kept, since fresh memory for it is a good part of a call with one small outbreak."""
    return np.arange(n_nodes, dtype=np.uint32)


def with_immune(start: Start, immune: Flags) -> Start:
    """The same start where more people are immune. Random cases are drawn from the rest."""
    if start.draws:
        fewer = start_at_random(min(start.draws, int(np.count_nonzero(~immune))), immune)
    else:
        fewer = start_from(chances_of(start) * ~immune, immune)
    return fewer._replace(step=start.step)


def step_of(net: Network, start: Moment) -> int:
    """The option `start`, as a step of the log."""
    log = outline_of(net).log
    if log is None:
        if as_number(start) != 0:
            raise InputError("start needs a timed network, since a static one is always the same.")
        return 0
    if isinstance(start, str) and start.strip().lower() == "random":
        return RANDOM
    step = calendar_of(net).step_at("start", start)
    if step < 0:
        raise InputError(
            f"start is {start}, which is before the log's {calendar_of(net).describe(0)}."
        )
    if step >= log.length and not log.repeats:
        raise InputError(
            f"start is {start}, which is after the log's last, "
            f"{calendar_of(net).describe(log.length - 1)}. Start earlier, or give --repeat."
        )
    return step


def spread_starts(net: Network, start: Start, most: int = 16) -> list[int]:
    """The start's step or, for the equations to stand for a random one, evenly spread steps."""
    log = outline_of(net).log
    if start.step != RANDOM or log is None:
        return [start.step]
    count = min(most, log.length)
    return [int((place + 0.5) * log.length / count) for place in range(count)]


def chances_of(start: Start) -> Floats:
    """Each node's chance of being an index case, which is how the equations take a start."""
    chances = np.zeros(len(start.immune))
    chances[start.candidates] = (
        start.draws / len(start.candidates) if start.draws else start.chances
    )
    chances[start.certain] = 1
    return chances


def describe_start(start: Start) -> str:
    if start.draws:
        return (
            "one random index case" if start.draws == 1 else f"{start.draws:,} random index cases"
        )
    if len(start.certain) == np.count_nonzero(~start.immune) > 1:
        return "everyone infected"
    if not len(start.candidates):
        return plural(len(start.certain), "named index case")
    return f"{amount(chances_of(start).sum())} index cases on average"
