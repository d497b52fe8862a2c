"""What `unknown="auto"` stands for: all that an honest forecast needs, and that was not given."""

import numpy as np

from epicavity.disease.model import Disease
from epicavity.inference.outbreak.events import ONSET, POSITIVE
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.observed import Leeway, Observed, is_given
from epicavity.inference.outbreak.outbreaks import outbreak_of
from epicavity.inference.unknowns.layers import layer_names
from epicavity.measures.kinds import Testing, Vaccination
from epicavity.network.network import Network
from epicavity.runtime.errors import quietly

AUTO = "auto"


def usual_unknowns(
    net: Network, disease: Disease, observed: Observed, named: list[str]
) -> list[str]:
    """Those that are `named`, and with them:

    - The level of transmission. Each of several layers has its own, unless their ratios are given.
    - Its drift, if cases are listed at different times, since no real outbreak keeps to one level.
    - Infection from outside, without which a case that no contact explains would be impossible.
    - The share of onsets that are listed, if any are.
    - The efficacy of each measure that has acted, if it is at its default of 1.
    """
    from_outside = not is_given(observed.spontaneous)
    with quietly():  # the study itself warns of the same
        leeway = Leeway(outside=from_outside)
        outbreak = outbreak_of(net, disease, observed, keep_groups=True, leeway=leeway)
    events, names = outbreak.events, list(named)
    if not set(named) & set(layer_names(net)):
        names += net.layers if len(net.layers) > 1 and not disease.layers else ["transmission"]
    if len(np.unique(events.steps[np.isin(events.kinds, (ONSET, POSITIVE))])) > 1:
        names.append("drift")
    if from_outside and not outbreak.course.outside.any():
        names.append("spontaneous")
    if observed.reporting is None and ONSET in events.kinds:
        names.append("reporting")
    return list(dict.fromkeys([*names, *_taken_as_perfect(outbreak)]))


def _taken_as_perfect(outbreak: Outbreak) -> list[str]:
    names, acted = [], set(outbreak.conditions.effects["source"].tolist())
    for place, (name, measure) in enumerate(outbreak.history.measures.items()):
        whole = isinstance(measure, Vaccination) and measure.all_or_nothing
        if place in acted and not (whole or isinstance(measure, Testing) or measure.efficacy < 1):
            names.append(name)
    return names
