"""Compiling in a second process, since Numba compiles one kernel at a time in each.

While a first report compiles what its opening sections need, a helper runs its later ones on a few
people, which leaves their code in the cache. The two work towards each other, and neither compiles
a kernel that the other has claimed. If the helper fails or is late, the report compiles them.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import epicavity as ec
from epicavity.runtime.claims import sharing_claims
from epicavity.runtime.interpreter import rarely_collecting


@contextmanager
def rehearsing(*, timed: bool, cases: bool) -> Iterator[None]:
    """Start the helper when the first kernel is not found in the cache, and end it afterwards."""
    from epicavity.runtime.compiling import on_first_compile
    from epicavity.runtime.threads import available_threads

    def start() -> None:
        # An embedded Python may have no interpreter to start, and a frozen one would start itself.
        if available_threads() > 1 and sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                stack.enter_context(_helper(timed=timed, cases=cases))

    with ExitStack() as stack, on_first_compile(start):
        yield


@contextmanager
def _helper(**wanted: bool) -> Iterator[None]:
    with tempfile.TemporaryDirectory(prefix="epicavity-") as claims:
        command = [sys.executable, "-P", "-m", __name__, str(os.getpid()), claims]
        command += [word for word in wanted if wanted[word]]
        silent = subprocess.DEVNULL
        helper = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
        try:
            with sharing_claims(Path(claims), lambda: helper.poll() is None):
                yield
        finally:
            helper.kill()
            helper.wait()


def rehearse(timed: bool, cases: bool) -> None:
    from epicavity.network.shape import shape_of

    ec.set_threads(1)
    net = ec.read_network("example:ward", time_step="1d" if timed else None, repeat=timed)
    flat = ec.read_network("example:ward")
    disease = ec.SEIR(transmission=0.05, presymptomatic=0.02, incubation=2, infectious_period=3)
    # The longest come first, so that neither process is left waiting for a long one at the end.
    ec.simulate(net, disease, index_cases=1, measures=[ec.Isolation()], runs=1, curve=False)
    ec.allocate_apps(net, disease, coverage=0.5, index_cases=1, effort=0.01, runs=0)
    if timed:
        ec.immunize(net, disease, initial=0.01, budget=5, effort=0.01, runs=0)
    else:
        _rehearse_doses(net, disease)
    ec.reduce_contacts(net, disease, fraction=0.1, index_cases=1, effort=0.01, runs=0)
    ec.forecast(net, disease, index_cases=1, steps=1)
    if cases:
        _rehearse_cases(net, disease)
    ec.simulate(net, disease, index_cases=1, runs=1)
    ec.simulate(flat, disease, index_cases=1, runs=1)
    shape_of(net)
    ec.check(ec.risk(net, disease), runs=1)


def _rehearse_cases(net: "ec.Network", disease: "ec.SEIR") -> None:
    """What follows the sampler, which the report has compiled by now."""
    from epicavity.findings.situation import complete

    cases = ec.read_cases("example:ward")
    state = ec.infer(net, disease, cases, reporting=0.7, method="sampling", effort=0.01)
    complete(state)
    ec.check(state, dates=0)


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
    with rarely_collecting(), sharing_claims(Path(sys.argv[2]), is_running=lambda: True):
        rehearse("timed" in sys.argv, "cases" in sys.argv)
