"""Which kernel simulates a process: the engine, unless a special case has a faster one."""

from typing import NamedTuple

from epicavity.model.compiled import model_of
from epicavity.model.course import Course
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.methods import Kind
from epicavity.model.question import Process
from epicavity.model.states import has_loop
from epicavity.network.adoption import Apps
from epicavity.network.graph import Arcs
from epicavity.simulation.clocks import Clock
from epicavity.simulation.continuous import sir
from epicavity.simulation.continuous import sis as sis_in_time
from epicavity.simulation.fast import chain, sis, timed
from epicavity.simulation.final_sizes import choose_kernel

ENGINE, CHAIN = "engine.outbreaks", "fast.chain"


class Kernel(NamedTuple):
    module: str  # in this package; by name, so that a worker loads its own cached machine code
    model: tuple[object, ...]
    arcs: Arcs | None = None  # in place of the graph's


def kernel_for(
    process: Process,
    clock: Clock | None,
    *,
    runs: int,
    curve: bool,
    totals: bool,
    whole: bool,
    by_group: bool,
    tree: bool,
    apps: Apps | None,
) -> Kernel:
    """`totals` asks for the entries into each state, and `whole` that no run is stopped early."""
    course, by_state, by_step = process.course, curve or totals, curve or clock is not None
    if _needs_the_engine(process, by_state, by_step, by_group, tree):
        return Kernel(ENGINE, model_of(process, by_layer=tree))
    phases = process.phases()
    if course.kind is Kind.CONTINUOUS_SIS:
        return Kernel("continuous.sis", sis_in_time.model_of(phases, clock))
    if course.kind is Kind.SIS:
        return Kernel("fast.sis", sis.model_of(phases))
    if course.timed:
        return Kernel("fast.timed", timed.model_of(phases, apps))
    if not by_step and not process.schedule:
        return Kernel(*choose_kernel(process, runs, whole=whole and not by_group))
    if course.kind is Kind.CONTINUOUS_SIR:
        return Kernel("continuous.sir", sir.model_of(phases, clock))
    # Plans are compared by sizes alone, and gain from the engine's common random numbers.
    if course.kind is Kind.CHAIN or (by_state and not _can_relapse(course)):
        return Kernel(CHAIN, chain.model_of(phases))
    return Kernel(ENGINE, model_of(process))


def _needs_the_engine(
    process: Process, by_state: bool, by_step: bool, by_group: bool, tree: bool
) -> bool:
    course = process.course
    if tree or process.circumstances is not None or course.graph.gatherings is not None:
        return True
    if course.kind is Kind.SIS:
        return course.timed or by_group
    if course.kind is Kind.BRANCHING and by_state:
        return course.timed or not by_step
    return course.kind is Kind.WANING


def _can_relapse(course: Course) -> bool:
    assert isinstance(course, DiscreteCourse)
    return has_loop(course.state_graph.routes)
