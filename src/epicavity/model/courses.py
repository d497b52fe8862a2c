"""From a disease and a network to its course."""

from dataclasses import replace

import numpy as np

from epicavity.disease.kinds.continuous import ContinuousSIR
from epicavity.disease.kinds.discrete import Discrete
from epicavity.disease.kinds.recurrent import SIS, ContinuousSIS
from epicavity.disease.model import Disease
from epicavity.disease.periods import Law
from epicavity.model.continuous import ContinuousCourse, ContinuousSISCourse
from epicavity.model.course import Course
from epicavity.model.discrete import DiscreteCourse, SISCourse
from epicavity.model.states import state_graph_of
from epicavity.network.network import Network, outline_of, views_of
from epicavity.network.values import arc_values, is_by_edge, node_values
from epicavity.network.views import KeepGroups
from epicavity.runtime.arrays import compact
from epicavity.runtime.errors import InputError


def course_of(disease: Disease, net: Network, *, keep_groups: KeepGroups = False) -> Course:
    """Its parameters, resolved for each node and arc, on a graph that has its factors by layer.

    A caller that reads the graph's gatherings may `keep_groups`. They are kept if that pays.
    """
    if isinstance(disease, Discrete):
        return discrete_course_of(disease, net, keep_groups=keep_groups)
    assert isinstance(disease, ContinuousSIR | ContinuousSIS)
    outline_of(net).require_static("A disease in continuous time")
    graph = views_of(net).for_disease(disease.layers, keep_groups=False)
    rates = arc_values(net, "rate", disease.rate)
    factors = node_values(net, "susceptibility", disease.susceptibility)
    if isinstance(disease, ContinuousSIS):
        shortest = disease.ranges["infectious_period"][0]
        periods = node_values(net, "infectious_period", disease.infectious_period, low=shortest)
        outside = node_values(net, "spontaneous", disease.spontaneous)
        return ContinuousSISCourse(graph, rates, 1 / periods, outside, susceptibility=factors)
    if isinstance(disease.period, Law):
        lengths, law = np.ones(1), disease.period
    else:
        lengths, law = node_values(net, "period", disease.period), None
    course = ContinuousCourse(graph, rates, lengths, law, susceptibility=factors)
    return replace(course, rates=compact(rates * course.weights))


def discrete_course_of(
    disease: Discrete, net: Network, *, keep_groups: KeepGroups = False
) -> DiscreteCourse:
    scale, given, views = disease.scale_on(net), disease.state_graph(), views_of(net)
    states = state_graph_of(disease, net)
    transmissions = {
        f"transmission while {name}": given[name].transmission
        for name in states.names[: states.n_stages]
    }
    by_edge = any(is_by_edge(net, values) for values in transmissions.values())
    graph, by_node = views.for_disease(disease.layers, False if by_edge else keep_groups), None
    if by_edge:
        levels = [scale.by_arc(net, name, values) for name, values in transmissions.items()]
    else:
        own = [scale.as_given(net, name, values) for name, values in transmissions.items()]
        levels = [graph.nodes_to_arcs(each) for each in own]
        by_node = None if graph.gatherings is None else own
    factors = node_values(net, "susceptibility", disease.susceptibility)
    if not isinstance(disease, SIS):
        return DiscreteCourse(graph, states, levels, susceptibility=factors, levels_by_node=by_node)
    if states.parts[0] > 1:
        raise InputError(
            "The infectious period of SIS is geometric, so it cannot have an sd. For one that has, "
            "write a NaturalHistory that leads back to 'susceptible'."
        )
    outside = node_values(net, "spontaneous", disease.spontaneous, high=1)
    return SISCourse(graph, states, levels, outside, susceptibility=factors, levels_by_node=by_node)
