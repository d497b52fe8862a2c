"""The equations against NumPy and SciPy, and on large and awkward networks."""

import warnings
from unittest import mock

import numpy as np
from measure import THREADS, agree, apart, coin, covid, run, show, timed
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import eigs, eigsh

import epicavity as ec
from epicavity.network.network import graph_of
from epicavity.runtime.rounds import _DONE, _LINE, _WANTED, _WORKERS, in_rounds
from epicavity.runtime.threads import thread_map
from epicavity.theory.forecast import dynamic_messages
from epicavity.theory.forecast.pair_blocks import PairBlocks

STEPS, INITIAL, BETA = 100, 0.001, 0.03
TASKS = {
    "forecast": lambda net: ec.forecast(net, covid(BETA), initial=INITIAL, steps=STEPS),
    "eigenvalue": ec.threshold,
    "final size": lambda net: ec.final_size(net, covid(BETA), initial=INITIAL),
    "risk": lambda net: ec.risk(net, covid(BETA)),
    "tracing": lambda net: ec.tracing(
        net, covid(BETA), adoption=ec.DegreeAdoption(cutoff=14, baseline=0.3)
    ),
    "simulation": lambda net: ec.simulate(net, covid(BETA), initial=INITIAL, runs=20, rng=1),
    "guided immunization": lambda net: ec.immunize(
        net, coin(0.2), initial=0.1, method="guided", effort=0.1, runs=0, rng=1
    ),
}
warnings.simplefilter("ignore", ec.AccuracyWarning)


def adjacency(net):
    low, high = net.edges.to_numpy().T
    matrix = sparse.coo_array((np.ones(len(low)), (low, high)), (net.n_nodes,) * 2)
    return (matrix + matrix.T).tocsr()


def numpy_forecast(tails, heads, n_nodes):
    """Li & Saad's Eqs. 11-18 on whole arrays. The second half of the arcs reverses the first."""
    alpha, nu, mu = BETA / 2, 1 / 5, 1 / 8
    theta, phi = np.ones(len(tails)), np.zeros(len(tails))
    cavity, psi = theta - INITIAL, phi + INITIAL
    healthy, exposed, infectious = np.full(n_nodes, 1 - INITIAL), np.full(n_nodes, INITIAL), 0
    curve = []
    for _ in range(STEPS):
        theta -= alpha * psi + BETA * phi
        now = (1 - INITIAL) * np.exp(np.bincount(heads, np.log(theta), n_nodes))
        after = now[tails] / np.roll(theta, len(theta) // 2)
        phi = (1 - BETA) * (1 - mu) * phi + (1 - alpha) * nu * psi
        psi = (1 - alpha) * (1 - nu) * psi + cavity - after
        infectious = (1 - mu) * infectious + nu * exposed
        exposed = (1 - nu) * exposed + healthy - now
        cavity, healthy = after, now
        curve.append((healthy.sum(), exposed.sum(), infectious.sum()))
    return np.array(curve)


def forecast(_):
    """SEIR forecast, 100 steps, Poisson networks of mean degree 10"""
    for size, aim in (100_000, 15), (1_000_000, 10):
        net = ec.generate.poisson(size, 10, rng=1)
        show(
            f"{size:,} nodes: loading kernels",
            timed(lambda net=net: ec.forecast(net, covid(BETA), initial=INITIAL, steps=1))[0],
            "s",
        )
        seconds, found = timed(lambda net=net: TASKS["forecast"](net), 5)
        low, high = net.edges.to_numpy().T
        arcs = np.append(low, high), np.append(high, low)
        theirs, curve = timed(
            lambda arcs=arcs, size=size: numpy_forecast(*arcs, size), 1 + 2 * (size < 1e6)
        )
        agree("curves", np.abs(found.curve.to_numpy()[1:, :3] - curve).max(), 0, 1e-9 * size)
        # What a step must touch: two numbers an arc to change, and its end to read.
        state, ends = np.ones(2 * len(arcs[0])), arcs[0].astype(np.uint32)
        stream, _ = timed(
            lambda state=state, ends=ends: (np.negative(state, out=state), ends.max()), 20
        )
        show(f"epicavity, {THREADS} threads", seconds, "s")
        show("NumPy, 1 thread", theirs, "s")
        show("times faster", theirs / seconds, "x", least=aim)
        show(
            "a step, in one-thread streaming passes over the same arrays",
            seconds / STEPS / stream,
            "x",
        )


def pool_rounds(work, rounds, workers):
    """`in_rounds` by the thread pool: a call for each task, on a board that offers no other."""
    boards = np.zeros((rounds, workers, _WORKERS + _LINE * workers), np.int64)
    numbers = np.arange(rounds)[:, None]
    boards[:, :, _DONE], boards[:, :, _WANTED] = numbers * workers, numbers * workers + 1
    boards[:, :, _WORKERS::_LINE] = numbers[:, :, None] + 1 - np.eye(workers, dtype=np.int64)
    for each in boards:
        thread_map(lambda worker, each=each: work(each[worker], worker), range(workers))


def rounds(_):
    """SEIR forecast, 100 steps: threads that stay in the kernel, against the pool in each round"""
    for size, repeats in (10_000, 30), (30_000, 20), (100_000, 10), (1_000_000, 2):
        net = ec.generate.poisson(size, 10, rng=1)
        threads = PairBlocks(graph_of(net)).n_threads
        if threads == 1:
            print(f"  {size:,} nodes take one thread, which needs neither.")
            continue
        best, curves = {in_rounds: np.inf, pool_rounds: np.inf}, {}
        for way in [*best] * repeats:  # in turn, so that a busy spell slows both
            with mock.patch.object(dynamic_messages, "in_rounds", way):
                seconds, found = timed(lambda net=net: TASKS["forecast"](net))
            best[way], curves[way] = min(best[way], seconds), found.curve.to_numpy()
        agree("curves", np.abs(curves[in_rounds] - curves[pool_rounds]).max(), 0, 0)
        show(f"{size:,} nodes on {threads} threads: in the kernel", best[in_rounds], "s")
        show("the pool", best[pool_rounds], "s")
        show("times faster", best[pool_rounds] / best[in_rounds], "x")


def eigenvalue(_):
    """The non-backtracking eigenvalue of 1,000,000 nodes and 5,000,000 edges"""
    net = ec.generate.poisson(1_000_000, 10, rng=1)
    show(
        "epicavity: first call, with indexing and loading kernels",
        timed(lambda: ec.threshold(net))[0],
        "s",
    )
    seconds, found = timed(lambda: ec.threshold(net), 3)
    same, excess = sparse.eye_array(net.n_nodes), sparse.diags_array(net.degrees - 1.0)
    loading, matrix = timed(
        lambda: sparse.block_array([[None, excess], [-same, adjacency(net)]], format="csr")
    )
    theirs, (values, _) = timed(lambda: eigs(matrix, 1, v0=np.ones(2 * net.n_nodes), tol=1e-10), 2)
    agree("eigenvalue", found.eigenvalue, values[0].real, 1e-7)
    show("SciPy: building the 2N x 2N matrix", loading, "s")
    show(f"epicavity, {THREADS} threads", seconds, "s")
    show(f"SciPy eigs at the same tolerance, BLAS on {THREADS} threads", theirs, "s")
    show("times faster", theirs / seconds, "x", least=3)


def seconds_of(task, size):
    TASKS[task](ec.generate.poisson(3000, 10, rng=1))
    net = ec.generate.poisson(size, 10, rng=1)
    return timed(lambda: TASKS[task](net))[0]


def memory(_):
    """1,000,000 nodes and 5,000,000 edges, each in a fresh process, the network included"""
    for task in TASKS:
        seconds, peak = apart(seconds_of, task, 1_000_000)
        show(f"{task}: time", seconds, "s")
        show(f"{task}: peak memory", peak, "GB", most=1.5 if task == "forecast" else 2)


def scaling(_):
    """From 5,000,000 to 50,000,000 edges"""
    for task in ("forecast", "risk", "guided immunization"):
        (short, small), (long, large) = (apart(seconds_of, task, size) for size in (10**6, 10**7))
        show(f"{task}: {short:.3g} s to {long:.3g} s", long / short, "x", most=15)
        show(f"{task}: {small:.3g} GB to {large:.3g} GB", large / small, "x", most=11)


def shapes(_):
    """Networks on which power iteration fails"""
    ring = np.arange(1, 100_001)
    path = np.column_stack([ring[:-1], ring[1:]])
    wheel = np.vstack([path, [[100_000, 1]], np.column_stack([0 * ring, ring])])
    cells = np.arange(90_000).reshape(300, 300)
    grid = np.vstack(
        [np.column_stack([each[:-1].ravel(), each[1:].ravel()]) for each in (cells, cells.T)]
    )
    nets = {"path of 100,000": path, "hub of degree 100,000": wheel, "300 x 300 grid": grid}
    nets = {name: ec.Network.from_edges(pairs) for name, pairs in nets.items()}

    # On the grid the eigenvalue is the largest root of Ihara's determinant.
    last = nets["300 x 300 grid"]
    links, excess = adjacency(last), sparse.diags_array(last.degrees - 1.0)

    def lowest(x):
        return eigsh(
            (excess + x * x * sparse.eye_array(90_000) - x * links).tocsc(), 1, sigma=-0.01
        )[0][0]

    wheel_radius = max(abs(np.linalg.eigvals([[1, 0, 1], [2, 0, 0], [0, 99_999, 0]])))
    for (name, net), known in zip(
        nets.items(), (0, wheel_radius, brentq(lowest, 2.999, 3, xtol=1e-10)), strict=True
    ):
        seconds, found = timed(lambda net=net: ec.threshold(net))
        agree(name, found.eigenvalue, known, 1e-7)
        show(f"{name}: eigenvalue {found.eigenvalue:.8f}, as known", seconds, "s")
        seconds, found = timed(lambda net=net: ec.risk(net, covid(0.1)))
        show(f"{name}: mean risk {found.risk:.4f}", seconds, "s")


if __name__ == "__main__":
    run(forecast, rounds, eigenvalue, shapes, memory, scaling)
