"""SIR curves in graph-tool. It runs under the system's Python, and prints JSON."""

import json
import sys
import time

import graph_tool
import numpy as np
from graph_tool.dynamics import SIRState

job = np.load(sys.argv[1])
start = time.perf_counter()
graph = graph_tool.Graph(directed=False)
graph.add_vertex(int(job["nodes"]))
graph.add_edge_list(job["edges"])
loading = time.perf_counter() - start
graph_tool.seed_rng(1)
random = np.random.default_rng(1)

sizes = []
start = time.perf_counter()
for _ in range(int(job["runs"])):
    states = graph.new_vp("int32_t")
    states.a[random.choice(graph.num_vertices(), int(job["cases"]), replace=False)] = 1
    model = SIRState(graph, beta=float(job["beta"]), gamma=float(job["gamma"]), s=states)
    curve = [np.bincount(states.a, minlength=3)]
    while curve[-1][1]:
        model.iterate_sync()
        curve.append(np.bincount(model.get_state().a, minlength=3))
    sizes.append(int(curve[-1][2]))
seconds = time.perf_counter() - start
threads = graph_tool.openmp_get_num_threads()
print(json.dumps({"loading": loading, "seconds": seconds, "sizes": sizes, "threads": threads}))
