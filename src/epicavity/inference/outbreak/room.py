"""Refusing an inference that the machine has no room for, before any of it is allocated.

The figures are bytes for each entry of the arrays, with their temporary copies.
"""

from typing import NamedTuple

from epicavity.runtime.errors import InputError
from epicavity.runtime.limits import require_memory

SHORTER = "Give a longer --time-step, a later --start, or durations with a larger sd"
_MOST_PARTS = 2**15 - 1  # a drawn part is a 16-bit number


class Sizes(NamedTuple):
    nodes: int
    arcs: int
    steps: int  # from the first to now
    starts: int
    states: int  # with the susceptible
    live: int  # the stages that transmit
    parts: int  # of all the states
    spells: int  # the most of one person
    kinds: int
    slots: int  # as in `Window`
    busiest: int  # the most slots of one person
    cells: int  # as in `Groups`
    visits: int


def require_room(sizes: Sizes, working: float = 0.0, ahead: int = 0) -> None:
    """For the model itself, and the `working` bytes of a method."""
    require_memory(
        _model_bytes(sizes) + working,
        f"Inference over {sizes.steps + ahead:,} steps",
        f"{SHORTER}, or forecast fewer --steps" if ahead else SHORTER,
    )


def require_few_parts(parts: int) -> None:
    if parts > _MOST_PARTS:
        raise InputError(
            f"The disease's durations have {parts - 2:,} parts, and inference can follow "
            f"{_MOST_PARTS - 2:,}. Give a longer --time-step, or durations with a larger sd."
        )


def _model_bytes(sizes: Sizes) -> float:
    """The window, the evidence, and the search for an explanation."""
    by_kind = sizes.kinds * (sizes.steps + 2.0) * (9 * sizes.states + sizes.parts + 1)
    by_node = sizes.nodes * (32.0 * sizes.starts + sizes.parts + 100)
    groups = (
        112.0 * sizes.cells + 4 * sizes.visits + 8 * sizes.nodes * sizes.steps if sizes.cells else 0
    )
    return groups + 12.0 * sizes.slots + 32.0 * sizes.arcs + by_kind + by_node


def law_bytes(sizes: Sizes) -> float:
    """Of the conditional law of one person."""
    by_step = sizes.parts + 3 * sizes.states + 2 * sizes.live + 6
    return 8.0 * (sizes.steps + 5) * by_step + 40.0 * sizes.busiest


def chain_bytes(sizes: Sizes, *, wanes: bool) -> float:
    """Of everyone's course in one outbreak."""
    return sizes.nodes * ((30.0 if wanes else 2.0) * (sizes.steps + 1) + 40) + 32 * sizes.cells


def draw_bytes(sizes: Sizes, cases: float) -> float:
    """Of what is kept of one outbreak."""
    return (16.0 + 8 * sizes.spells) * cases + 4.0 * (sizes.steps + 1) * (sizes.states + 1)


def result_bytes(sizes: Sizes, draws: int, ahead: int) -> float:
    """Of the curve in every draw, the forecast, and the tables by person."""
    curves = draws * (sizes.states + 1.0) * (16 * (sizes.steps + 2) + 40 * ahead)
    return curves + sizes.nodes * (20.0 * sizes.steps + 8 * draws) + 60.0 * sizes.arcs
