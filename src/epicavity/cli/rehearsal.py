"""Compiling in a second process, since Numba compiles one kernel at a time in each.

While a first report compiles what its opening sections need, a helper runs its later ones on a few
people, which leaves their code in the cache. If the helper fails or is late, the report compiles
them.
"""

import functools
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import epicavity as ec


@contextmanager
def rehearsing(*, timed: bool, cases: bool) -> Iterator[None]:
    """Start the helper when the first kernel is not found in the cache, and end it afterwards."""
    from epicavity.runtime.compiling import on_first_compile
    from epicavity.runtime.threads import available_threads

    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        # An embedded Python may have no interpreter to start, and a frozen one would start itself.
        if available_threads() == 1 or not sys.executable or getattr(sys, "frozen", False):
            return
        command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
        command += [word for word, wanted in (("timed", timed), ("cases", cases)) if wanted]
        silent = subprocess.DEVNULL
        with suppress(OSError):
            helpers.append(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))

    try:
        with on_first_compile(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def rehearse(timed: bool, cases: bool) -> None:
    from epicavity.network.shape import shape_of

    ec.set_threads(1)
    net = ec.read_network("example:ward", time_step="1d" if timed else None, repeat=timed)
    disease = ec.SEIR(transmission=0.05, presymptomatic=0.02, incubation=2, infectious_period=3)
    isolating = functools.partial(
        ec.simulate, net, disease, index_cases=1, measures=[ec.Isolation()], runs=1, curve=False
    )
    if cases:
        isolating()  # the forecast needs the engine as soon as the report has compiled its sampler
    # These come late in a report, so that it does not compile them at the same time.
    if not timed:
        _rehearse_doses(net, disease)
    ec.forecast(net, disease, index_cases=1, steps=1)
    isolating()
    ec.allocate_apps(net, disease, coverage=0.5, index_cases=1, effort=0.01, runs=0)
    shape_of(net)
    if not cases:
        return
    # The fits and their check leave time for the rest of the fresh outbreak, from its end.
    ec.immunize(net, disease, initial=0.01, budget=5, effort=0.01, runs=0)
    ec.reduce_contacts(net, disease, fraction=0.1, index_cases=1, effort=0.01, runs=0)
    ec.simulate(net, disease, index_cases=1, runs=1)
    ec.check(ec.risk(net, disease), runs=1)


def _rehearse_doses(net: "ec.Network", disease: "ec.SEIR") -> None:
    """Only what a report takes from `immunize`."""
    from epicavity.control.immunization.methods.rankings import ranking
    from epicavity.control.immunization.methods.sampled import by_harm
    from epicavity.control.immunization.problem import problem_for
    from epicavity.model.question import question_of

    problem = problem_for(question_of(net, disease, initial=0.01))
    by_harm(problem, problem.immune, 0)
    ranking(problem, "degree", budget=1, seed=0, effort=1)


def _end_with_the_report(pid: int) -> None:
    """However the report ends, even if it is killed.

    Waiting for a pipe to close would not do: on Windows, NumPy and SciPy cannot load while a thread
    reads standard input (https://github.com/numpy/numpy/issues/24290).
    """
    import psutil

    with suppress(psutil.Error):
        report = psutil.Process(pid)
        while report.is_running() and report.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_report, args=[int(sys.argv[1])], daemon=True).start()
    rehearse("timed" in sys.argv, "cases" in sys.argv)
