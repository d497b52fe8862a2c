"""The final size on a network whose large places are kept as groups."""

import numpy as np

from epicavity.model.question import Process
from epicavity.runtime.arrays import Floats
from epicavity.runtime.convergence import Limits, fixed_point
from epicavity.runtime.threads import checkpoint
from epicavity.theory.solvers.cavity import send_once, without_immune
from epicavity.theory.solvers.large_places import LargePlaces


def infected_with_places(process: Process, limits: Limits) -> Floats:
    """The unknowns are the messages on arcs, and each member's chance if one other is absent."""
    places = LargePlaces(process.course, process.immune)
    graph, seeded = places.pairs, process.chances
    by_arc, by_member = (each.transmissibility() for each in places.split(process.course))
    by_arc, n_arcs = without_immune(graph, by_arc, process.immune), graph.n_arcs
    infected = np.empty(graph.n_nodes)

    def update(old: Floats, new: Floats) -> None:
        hazards = places.hazards(by_member * old[n_arcs:])
        otherwise = seeded - (1 - seeded) * np.expm1(-places.on_nodes(hazards))
        send_once(graph, old[:n_arcs], new[:n_arcs], by_arc, otherwise, infected)
        own = infected[places.people]
        by_one = np.expm1(np.minimum(hazards * places.from_one, 700))
        new[n_arcs:] = np.maximum(own - (1 - own) * by_one, 0)

    # From above the iteration cannot stall, but it must leave out what no index case reaches.
    reached = np.full(n_arcs + len(places.people), 1.0 if seeded[~process.immune].all() else 0.0)
    after = np.empty_like(reached)
    while not reached.all():
        checkpoint()
        update(reached, after)
        if not (fresh := (after > 0) & (reached == 0)).any():
            break
        reached[fresh] = 1
    update(fixed_point(update, reached, name="the final size", **limits), after)
    return infected
