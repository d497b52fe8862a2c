"""What an outbreak costs in each run, by which plans are judged."""

from epicavity.model.course import Course
from epicavity.model.question import Process
from epicavity.model.start import start_from
from epicavity.runtime.arrays import Flags, Floats, Indices, compact
from epicavity.runtime.executors import Executor
from epicavity.simulation.batches import run_batches
from epicavity.simulation.endings import final_clock


def simulated_losses(
    course: Course,
    initial: Floats,
    immune: Flags,
    losses: Floats,
    *,
    runs: int,
    seed: int,
    step: int = 0,
    executor: Executor = None,
) -> tuple[Indices, Floats]:
    """For each run, the people ever infected (for SIS: once settled) and their summed loss."""
    # On a log the kernel skips immune index cases, so that all plans see the same ones.
    chances = initial if course.timed and not course.recurrent else initial * ~immune
    process = Process(course, start_from(chances, immune)._replace(step=step))
    outcomes = run_batches(
        process,
        runs=runs,
        seed=seed,
        clock=final_clock(process, runs=runs, seed=seed, executor=executor),
        curve=False,
        losses=compact(losses),
        executor=executor,
    )
    return outcomes.sizes, outcomes.burdens
