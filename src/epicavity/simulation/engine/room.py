"""The memory in which runs are played.

It is kept with the network from call to call, since the system takes longer to supply it afresh
than a small outbreak takes to play.
"""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from epicavity.model.compiled import Model
from epicavity.model.rules import BY_CONTACT
from epicavity.model.timeline import ALWAYS_PRESENT
from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Flags, Records
from epicavity.runtime.limits import require_memory
from epicavity.runtime.streams import new_stream
from epicavity.simulation.engine import run as layout
from epicavity.simulation.engine.run import ATTEMPTS, EVENTS, RESTRICTIONS, SPELLS, TREE, Run
from epicavity.simulation.records import INFECTION


class _Shape(NamedTuple):
    """All that the sizes of a run's arrays follow from, at first."""

    nodes: int
    channels: int  # arcs, and memberships of gatherings
    states: int
    rules: int
    triggers: int
    rows: int  # of `Rules.people`
    traced: int  # gatherings
    tree: bool


class Room:
    def __init__(self, shape: _Shape) -> None:
        self.shape = shape
        self._sizes = {
            SPELLS: shape.states,
            EVENTS: shape.channels // 4 + 4 * shape.nodes + 64,
            ATTEMPTS: (shape.channels + shape.nodes) // layout.BLOCK_SIZE + 2 * layout.STEPS_AHEAD,
            RESTRICTIONS: 2 * shape.nodes + 64,
            TREE: 2 * shape.nodes + 2**16 if shape.tree else 0,
        }
        self.run = _new_run(shape, self._sizes)

    def grow(self) -> bool:
        """Double whatever the last run lacked, if anything. That run must then be done again."""
        lacks = int(self.run.status["lacks"][0])
        if lacks:
            needed = 2 * sum(part.nbytes for part in self.run[:-1])
            mend = "Ask for fewer steps, or let cases relapse less often"
            require_memory(needed, "This outbreak", mend)
            self._sizes[lacks] *= 2
            old, self.run = self.run, _new_run(self.shape, self._sizes)
            self.run = self.run._replace(immune=old.immune, presence=old.presence)
        return bool(lacks)

    def prepare(self, model: Model, immune: Flags) -> None:
        status = self.run.status
        status["n_infections"] = 0
        if not np.array_equal(self.run.immune, immune):
            self.run.immune[:], status["is_ready"] = immune, False
        self.run = self.run._replace(presence=model.timeline.presence)


#: By the `id` of a network's arcs, while those last: at most one for each thread that has run.
_SPARE: dict[int, list[Room]] = {}


@contextmanager
def room_for(arcs: Arcs, model: Model, immune: Flags, *, tree: bool) -> Iterator[Room]:
    rules, gatherings = model.rules, model.groups.gatherings
    shape = _Shape(
        len(immune),
        len(arcs.heads) + len(gatherings.own),
        len(model.states.table),
        len(rules.table),
        len(rules.triggers),
        len(rules.people),
        len(gatherings.table) if (rules.table["by"] == BY_CONTACT).any() else 0,
        tree,
    )
    key = id(arcs.offsets)
    if key not in _SPARE:
        weakref.finalize(arcs.offsets, _SPARE.pop, key, None)
    spare = _SPARE.setdefault(key, [])
    try:
        room = spare.pop()
    except IndexError:
        room = Room(shape)
    if room.shape != shape:
        room = Room(shape)
    room.prepare(model, immune)
    yield room
    spare.append(room)


def _new_run(shape: _Shape, sizes: dict[int, int]) -> Run:
    nodes = shape.nodes
    return Run(
        stream=new_stream(),
        status=np.zeros(1, layout.STATUS),
        immune=np.zeros(nodes, np.bool_),
        open_bits=np.zeros(nodes // 64 + 1, np.int64),
        people=_on_cache_lines(nodes),
        spells=np.empty((nodes, sizes[SPELLS]), layout.SPELL),
        cases=np.empty(nodes, np.uint32),
        changed=np.empty(nodes, np.uint32),
        taken=np.zeros(nodes, np.bool_),
        events=np.empty(sizes[EVENTS], layout.EVENT),
        agenda=np.empty(layout.STEPS_AHEAD, np.int32),
        blocks=np.empty(sizes[ATTEMPTS], layout.BLOCK),
        attempts=np.empty((sizes[ATTEMPTS], layout.BLOCK_SIZE), layout.ATTEMPT),
        reached=np.empty(nodes + layout.BLOCK_SIZE, np.uint32),
        restrictions=np.empty(sizes[RESTRICTIONS], layout.RESTRICTION),
        switches=np.empty(shape.rules, layout.SWITCH),
        counts=np.empty(shape.triggers, np.int64),
        takers=np.empty((shape.rules, nodes), np.uint32),
        asked_at=np.zeros((shape.rows, nodes), np.int64),
        group_asked_at=np.zeros((shape.rows, nodes), np.int64),
        traced=np.zeros((shape.rows, shape.traced), layout.TRACED),
        tree=np.empty(sizes[TREE], INFECTION),
        latest=np.empty(nodes, np.int32),
        presence=ALWAYS_PRESENT,
    )


def _on_cache_lines(nodes: int) -> Records:
    """Room for people, of whom none straddles two lines."""
    size = layout.PERSON.itemsize
    memory = np.empty((nodes + 1) * size, np.uint8)
    start = -memory.ctypes.data % size
    return memory[start : start + nodes * size].view(layout.PERSON)
