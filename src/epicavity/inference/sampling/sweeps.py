"""A sweep redraws the cases, and others by the attention that they get.

Then it tries the moves that change two people at once.
"""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.window import Window
from epicavity.inference.sampling.attention import attention_to
from epicavity.inference.sampling.chain import Chain
from epicavity.inference.sampling.conditionals import find_law
from epicavity.inference.sampling.courses import draw_course
from epicavity.inference.sampling.handovers import Affinities, Handover, hand_over, new_handover
from epicavity.inference.sampling.law import Law, mass, new_law
from epicavity.inference.sampling.pace import Pace
from epicavity.inference.sampling.places import reattribute_all
from epicavity.inference.sampling.replacements import Replacement, new_replacement, replace_links
from epicavity.inference.sampling.sums import Sums, add_to_sums
from epicavity.runtime.arrays import Floats
from epicavity.runtime.kernels import inline, inner
from epicavity.runtime.streams import uniform


class Tools(NamedTuple):
    pace: Pace
    law: Law
    handover: Handover
    replacement: Replacement
    looks: Floats  # (nodes,) the attention to each, summed over sweeps. A case has 1


def new_tools(outbreak: Outbreak, pace: Pace, affinities: Affinities) -> Tools:
    looks = np.zeros(outbreak.sizes.nodes)
    return Tools(
        pace,
        new_law(outbreak),
        new_handover(outbreak, affinities),
        new_replacement(outbreak),
        looks,
    )


@inner
def sweep(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    trace: float,
    tools: Tools,
    sums: Sums,
    turn: int,
) -> None:
    law, never = tools.law, chain.states.shape[1]
    for node in range(len(chain.people)):
        period = tools.pace.sums[node]  # a power of two
        if len(sums.nodes) and (turn + node) & (period - 1) == 0:
            find_law(window, evidence, chain, node, trace, law)
            add_to_sums(evidence, chain, node, trace, law, float(period), sums)
            draw_course(window, evidence, chain, node, trace, law, 0, never + 1)
        elif chain.people[node].infected < never:
            _redraw_case(window, evidence, chain, node, trace, law)
            tools.looks[node] += 1
        else:
            tools.looks[node] += _offer_infection(window, evidence, chain, node, trace, law)
    hand_over(window, evidence, chain, trace, tools.handover, tools.pace.handovers)
    replace_links(window, evidence, chain, trace, law, tools.replacement, tools.pace.replacements)


@inline
def _redraw_case(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float, law: Law
) -> None:
    never = chain.states.shape[1]
    if evidence.limits[evidence.kinds[node]].fixed:
        reattribute_all(window.groups, evidence, chain, node, trace)
        return
    find_law(window, evidence, chain, node, trace, law)
    draw_course(window, evidence, chain, node, trace, law, 0, never + 1)
    if chain.people[node].infected == never:
        attention = attention_to(window, evidence, chain, node, trace)
        if uniform(chain.stream) * mass(law, 0, never) > attention:
            draw_course(window, evidence, chain, node, trace, law, 0, never)


@inline
def _offer_infection(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float, law: Law
) -> float:
    """Gives the attention. Most people far from any case need no law."""
    attention, drawn = attention_to(window, evidence, chain, node, trace), uniform(chain.stream)
    if drawn < attention:
        find_law(window, evidence, chain, node, trace, law)
        if drawn < mass(law, 0, chain.states.shape[1]):
            draw_course(window, evidence, chain, node, trace, law, 0, chain.states.shape[1])
    return attention
