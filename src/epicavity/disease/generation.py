"""The mean time from one infection to those that it causes, before any contact is used up."""

from collections.abc import Mapping

import numpy as np

from epicavity.disease.durations import stay_of
from epicavity.disease.levels import Scale
from epicavity.disease.states import State, next_chances
from epicavity.network.network import Network, as_network
from epicavity.network.values import Values, is_by_edge, node_values
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError


def generation_time_of(states: Mapping[str, State], net: Network, scale: Scale) -> float:
    """In steps, with each parameter at its mean over the people. NaN if nothing transmits.

    Whoever is infected in a case's first step is a case one step after it.
    """
    stages = [name for name, state in states.items() if state.duration is not None]
    moves = np.zeros((len(stages), len(stages)))
    levels, means, variances = np.zeros((3, len(stages)))
    for stage, name in enumerate(stages):
        state = states[name]
        assert state.duration is not None
        exits, parts = stay_of(net, f"duration while {name}", state.duration)
        levels[stage] = _mean_level(net, scale, f"transmission while {name}", state.transmission)
        means[stage] = np.mean(parts / exits)
        variances[stage] = np.mean(parts * (1 - exits) / exits**2) + np.var(parts / exits)
        for target, chance in next_chances(net, name, state).items():
            if target in stages:
                moves[stage, stages.index(target)] = chance.mean()
    # From the entry into each stage: all transmission to come, and the same weighted by its time.
    onward = np.linalg.inv(np.eye(len(stages)) - moves)
    to_come = onward @ (levels * means)
    within = levels * (variances + means**2 + means) / 2
    timed = onward @ (within + means * (moves @ to_come))
    return float(timed[0] / to_come[0]) if to_come[0] > 0 else float("nan")


def _mean_level(net: Network, scale: Scale, name: str, values: Values) -> float:
    """Over the arcs."""
    levels = scale.as_given(net, name, values)
    if levels.size == 1 or is_by_edge(net, values) or not net.degrees.any():
        return float(levels.mean())
    return float(np.average(levels, weights=net.degrees))


def people_for(net: Network | None, *, uniform: bool) -> Network:
    """`net`, which parameters that are the same for everyone can do without."""
    if net is None and not uniform:
        raise InputError("This disease differs between people, so it needs the network too.")
    return Network.from_edges([(0, 1)]) if net is None else as_network(net)


def values_by_person(net: Network | None, name: str, values: Values) -> Floats:
    return node_values(people_for(net, uniform=isinstance(values, float)), name, values)
