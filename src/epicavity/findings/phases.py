"""The phase diagram of a threshold (Li & Saad, Fig. 5)."""

from typing import NamedTuple

import numpy as np

from epicavity.runtime.arrays import Floats
from epicavity.theory.threshold.threshold import Threshold


class PhaseDiagram(NamedTuple):
    """A point is the level of transmission with symptoms, and that before them.

    On a weighted network or a log, levels are hazards.
    """

    boundary: Floats  # (points, 2)
    disease: Floats  # (2,)


def phase_diagram(found: Threshold) -> PhaseDiagram | None:
    """`None` unless the disease is SEIR or SCEIR, and can spread on this network."""
    if found.boundary_levels is None or len(found.boundary_levels) < 2:
        return None
    question, scale = found.question, found.question.course.scale
    given = list(question.disease.transmissions().values())[:2]
    levels = [scale.by_arc(question.net, "transmission", each)[0] for each in given]
    return PhaseDiagram(found.boundary_levels.to_numpy(), np.array(levels))
