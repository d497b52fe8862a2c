"""Loading a large CSV, against NetworkX."""

import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from measure import agree, apart, run, show, timed

import epicavity as ec


def ours(path):
    ec.read_network("example:karate")
    seconds, net = timed(lambda: ec.read_network(path), repeats=2)
    return seconds, net.n_edges


def theirs(path):
    seconds, graph = timed(lambda: nx.read_edgelist(path, delimiter=","))
    return seconds, graph.number_of_edges() - nx.number_of_selfloops(graph)


def loading(_):
    """A CSV of random pairs, five for each node."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.csv"
        for kind, prefix in ("numbers", ""), ("text", "p"):
            times = []
            for edges in 1_000_000, 10_000_000:
                pairs = np.random.default_rng(1).integers(edges // 5, size=(edges, 2))
                (prefix + pd.DataFrame(pairs).astype(str)).to_csv(path, index=False, header=False)
                (seconds, found), memory = apart(ours, path)
                times.append(seconds)
            (slow, expected), _ = apart(theirs, path)
            agree("edges", found, expected, 0)
            name = f"ids as {kind}, 10,000,000 edges"
            show(f"{name}: {seconds:.1f} s against {slow:.0f} s", slow / seconds, "×", least=10)
            show(f"{name}: memory", memory, "GB", most=2.5)
            show(f"{name}: time over that of 1,000,000", times[1] / times[0], "×", most=15)


def dated(_):
    """The same pairs of text ids, with and without a time on each row."""
    random, size = np.random.default_rng(1), 10_000_000
    table = "p" + pd.DataFrame(
        random.integers(size // 5, size=(size, 2)), columns=["i", "j"]
    ).astype(str)
    seconds = np.sort(random.integers(365 * 86_400, size=size))
    days, clocks = (
        pd.Timestamp("2024-01-01") + pd.to_timedelta(range(n), unit=x)
        for n, x in ((365, "D"), (86_400, "s"))
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        table.to_csv(path, index=False)
        (plain, expected), _ = apart(ours, path)
        for name, form in ("ISO", "%Y-%m-%d "), ("day-first", "%d/%m/%Y "):
            times = (
                days.strftime(form)[seconds // 86_400]
                + clocks.strftime("%H:%M:%S")[seconds % 86_400]
            )
            table.assign(time=times).to_csv(path, index=False)
            (took, found), memory = apart(ours, path)
            agree("edges", found, expected, 0)
            show(
                f"{name} dates: {took:.1f} s against {plain:.1f} s without",
                took / plain,
                "×",
                most=2,
            )
            show(f"{name} dates: memory", memory, "GB")


if __name__ == "__main__":
    run(loading, dated)
