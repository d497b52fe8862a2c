"""The stationary cavity equation, and the order in which messages are solved.

    x[i→j] = t[i→j] (1 - (1 - q[i]) Π_{k≠j} (1 - x[k→i]))

x[i→j] is the chance that i infects j, t the transmissibility and q the chance of being an index
case. This is Altarelli et al., Eq. 5a, with x = p m. At q = 0 it is Rogers, Eq. 8.
"""

from collections.abc import Callable
from typing import Unpack

import numpy as np

from epicavity.network.graph import Graph
from epicavity.network.structure import peel
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact
from epicavity.runtime.convergence import MAX_ITERATIONS, TOLERANCE, Iteration, fixed_point
from epicavity.runtime.kernels import at, either, gather, kernel
from epicavity.runtime.threads import over_ranges, split_by_work


def solve_messages(
    graph: Graph,
    visit: Callable[..., object],
    messages: Floats,
    *args: object,
    **iteration: Unpack[Iteration],
) -> Floats:
    """Solve any cavity equation from the start `messages`, which is overwritten.

    The kernel `visit(start, stop, nodes, offsets, reverse, old, new, *args)` writes the messages
    that `nodes[start:stop]` send. Trees take one pass in and one out; only the 2-core iterates.
    Every node's last visit is at the solution, so `visit` may also write marginals.
    """
    offsets, _, reverse = graph.arcs
    fringe, core = peel(graph)
    shares = split_by_work(np.append(0, np.cumsum(graph.degrees[core])))

    def sweep_core(old: Floats, new: Floats) -> None:
        over_ranges(visit, shares, core, offsets, reverse, old, new, *args)

    visit(0, len(fringe), fringe, offsets, reverse, messages, messages, *args)
    if core.size:
        solution = fixed_point(sweep_core, messages, **iteration)
        messages = solution.copy()
        sweep_core(solution, messages)
    visit(0, len(fringe), fringe[::-1].copy(), offsets, reverse, messages, messages, *args)
    return messages


def without_immune(graph: Graph, values: Compact, immune: Flags) -> Compact:
    """`values` by arc, with 0 on every arc into or out of an immune node."""
    if not immune.any():
        return values
    return compact(values * ~(np.repeat(immune, graph.degrees) | immune[graph.arcs.heads]))


def without_residue(chances: Floats, tol: float) -> Floats:
    """Set to 0 what the iteration has left on the parts that are below the threshold."""
    return np.where(chances > tol, np.minimum(chances, 1.0), 0.0)


def reversed_arcs(graph: Graph, values: Compact) -> Compact:
    """Give each arc the value of the one that leads back."""
    return values if values.size == 1 else values[graph.arcs.reverse]


def infection_chances(
    graph: Graph,
    transmissibility: Compact,
    initial: Compact | None,
    *,
    name: str,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> tuple[Floats, Floats]:
    """Each node's chance of infection, and the messages x.

    Without `initial`, this is the largest solution at q = 0: the reach of a major outbreak.
    """
    if initial is None:
        initial, start = np.zeros(1), np.ones(graph.n_arcs)
    elif initial.all():
        start = np.ones(graph.n_arcs)
    else:
        # From above the iteration cannot stall while the outbreak is small. But it would invent
        # one where no index case reaches, so those messages start, and stay, at 0.
        start = np.zeros(graph.n_arcs)
        _mark_reachable(*graph.arcs, transmissibility, initial, start)
    infected = np.empty(graph.n_nodes)
    arguments = transmissibility, initial, infected
    messages = solve_messages(
        graph, _send, start, *arguments, name=name, tol=tol, max_iter=max_iter
    )
    return infected, messages


def send_once(
    graph: Graph, old: Floats, new: Floats, passing: Compact, initial: Compact, infected: Floats
) -> None:
    """One sweep of `infection_chances`, for an equation that has further unknowns."""
    offsets, _, reverse = graph.arcs
    arrays = np.arange(graph.n_nodes, dtype=np.uint32), offsets, reverse, old, new
    over_ranges(_send, split_by_work(offsets), *arrays, passing, initial, infected)


@kernel
def _send(
    start: int,
    stop: int,
    nodes: Indices,
    offsets: Indices,
    reverse: Indices,
    old: Floats,
    new: Floats,
    transmissibility: Compact,
    initial: Compact,
    infected: Floats,
) -> None:
    """Leave each neighbour out by a pass from either side: no division, so a factor may be 0."""
    for node in nodes[start:stop]:
        first, last = offsets[node], offsets[node + 1]
        before = at(initial, node)
        for arc in range(first, last):
            new[arc] = before
            before = either(before, gather(old, reverse, arc))
        infected[node] = before
        after = 0.0
        for arc in range(last - 1, first - 1, -1):
            new[arc] = at(transmissibility, arc) * either(new[arc], after)
            after = either(after, old[reverse[arc]])


@kernel
def _mark_reachable(
    offsets: Indices,
    heads: Indices,
    reverse: Indices,
    transmissibility: Compact,
    initial: Compact,
    marks: Floats,
) -> None:
    """Mark the arcs on non-backtracking walks from the index cases."""
    n_nodes = len(offsets) - 1
    queue = np.empty(len(heads), np.uint32)
    # After two arrivals, or for an index case, every arc that leaves the node is marked.
    arrivals = np.zeros(n_nodes, np.uint8)
    size = 0
    for node in range(n_nodes):
        if at(initial, node) > 0:
            arrivals[node] = 2
            for arc in range(offsets[node], offsets[node + 1]):
                if at(transmissibility, arc) > 0:
                    marks[arc], queue[size] = 1, arc
                    size += 1
    done = 0
    while done < size:
        entry = queue[done]
        done += 1
        node = heads[entry]
        if arrivals[node] < 2:
            arrivals[node] += 1
            for arc in range(offsets[node], offsets[node + 1]):
                if marks[arc] == 0 and arc != reverse[entry] and at(transmissibility, arc) > 0:
                    marks[arc], queue[size] = 1, arc
                    size += 1
