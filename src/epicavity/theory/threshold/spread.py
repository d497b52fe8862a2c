"""The linearised outbreak that suits a question."""

from epicavity.model.question import Process
from epicavity.runtime.convergence import DEFAULT_LIMITS, Limits
from epicavity.theory.threshold.cycles import CycleReproduction
from epicavity.theory.threshold.in_places import PlaceReproduction
from epicavity.theory.threshold.reproduction import Reproduction


def reproduction_of(process: Process, limits: Limits = DEFAULT_LIMITS) -> Reproduction:
    """By message passing or, since that cannot follow reinfection, for SIS by mean field."""
    if process.graph.gatherings is not None:
        return PlaceReproduction(
            process.course, process.immune, limits, mean_field=process.course.recurrent
        )
    kind = CycleReproduction if process.course.timed else Reproduction
    return kind(process.graph, process.immune, mean_field=process.course.recurrent, limits=limits)
