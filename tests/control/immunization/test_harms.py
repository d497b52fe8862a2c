"""A node's harm is the loss with it open, less the loss with it immunized."""

import networkx as nx
import numpy as np
import pytest
from plain import coin

import epicavity as ec
from epicavity.control.immunization.harms import by_adjoint as harm
from epicavity.control.immunization.harms.by_sampling import Outbreaks
from epicavity.control.immunization.kernel_arrays import equations_of
from epicavity.control.immunization.problem import problem_of
from epicavity.simulation.losses import simulated_losses


def problem_and_plan(graph, disease, initial):
    random = np.random.default_rng(1)
    loss = random.uniform(0.5, 2, len(graph))
    problem = problem_of(ec.Network.from_networkx(graph), disease, initial=initial, loss=loss)
    return problem, random.random(len(graph)) < 0.2


def by_flipping(loss_of, plan):
    each = np.eye(len(plan), dtype=bool)
    return [loss_of(plan & ~node) - loss_of(plan | node) for node in each]


def test_the_adjoint_is_exact_on_a_tree():
    problem, plan = problem_and_plan(nx.random_labeled_tree(25, seed=1), coin(0.6), 0.1)
    equations = equations_of(problem, trickle=0)
    field = harm.new_field(equations, plan)
    harm.settle(equations, field, 100)
    exact = by_flipping(lambda each: problem.objective(each, 0), plan)
    assert field.harm == pytest.approx(exact, rel=1e-4)


def test_the_estimate_for_sis_is_close():
    disease = ec.SIS(transmission=0.3, infectious_period=2, spontaneous=0.02)
    problem, plan = problem_and_plan(nx.random_regular_graph(4, 60, seed=1), disease, 0.1)
    equations = equations_of(problem, trickle=0)
    field = harm.new_field(equations, plan)
    harm.settle(equations, field, 100)
    exact = by_flipping(lambda each: problem.objective(each, 0), plan)
    assert field.harm == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize(("directed", "initial"), [(False, 0.05), (False, [0, 1]), (True, 0.05)])
def test_sampled_harms_are_exact_for_their_samples(directed, initial):
    graph = nx.gnm_random_graph(30, 120 if directed else 70, seed=2, directed=directed)
    problem, plan = problem_and_plan(graph, coin(0.4), initial)
    outbreaks = Outbreaks(problem, 4000, seed=1)
    loss, harms = outbreaks.judge(plan)
    assert harms == pytest.approx(by_flipping(lambda each: outbreaks.judge(each)[0], plan))
    start = problem.initial, plan, problem.loss
    _, losses = simulated_losses(problem.course, *start, runs=40_000, seed=2)
    assert abs(loss - losses.mean()) < 4 * losses.std() * np.sqrt(1 / 4000 + 1 / 40_000)
