"""The command `immunize`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.diseases import value_of
from epicavity.cli.options import (
    Checking,
    Illness,
    Immune,
    Picture,
    Reading,
    Sampling,
    Source,
    When,
    Whole,
    only_given,
)
from epicavity.cli.session import Session
from epicavity.runtime.text import amount, plural

if TYPE_CHECKING:
    from epicavity.checks.check import Checked
    from epicavity.control.immunization.immunize import Immunization

_SHOWN = 15


def immunize(
    network: Source,
    /,
    *,
    initial: str | None = None,
    budget: float | None = None,
    budgets: str | None = None,
    cost: str = "1",
    loss: str = "1",
    efficacy: float = 1,
    start: When = None,
    immune: Immune = None,
    exclude: str | None = None,
    method: str | None = None,
    bins: Whole | None = None,
    effort: float | None = None,
    runs: Checking = None,
    plot: Picture = None,
    illness: Illness = Illness(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Choose whom to immunize.

    Parameters
    ----------
    initial
        Where infection comes from: a probability such as 0.01, a column, ids, or a file of ids.
    budget
        The most to spend; with the default cost, doses. Without it, minimise cost plus loss.
    budgets
        Compare methods at each of these, given with commas or as FIRST:LAST:COUNT.
    cost
        The cost of immunizing a person: a number or a column.
    loss
        The loss from a person's infection: a number or a column.
    efficacy
        The share by which the vaccine lowers a person's hazard of infection.
    exclude
        Who cannot be chosen: ids with commas, a file of ids, or a column.
    method
        auto, guided, sampled, max-sum, greedy, annealing, degree, eigenvector, nonbacktracking or
        random. With --budgets, several with commas.
    bins
        For max-sum: the levels of a message.
    effort
        Scales the work of the search.
    """
    if budgets is not None and (budget is not None or bins is not None):
        raise ec.InputError("--budget and --bins cannot be used with --budgets.")
    budgeted = budget is not None or budgets is not None
    if (
        effort is not None
        and budgeted
        and set(people.items(method or "auto")) <= {"degree", "random"}
    ):
        raise ec.InputError(f"--effort scales a search, and the method {method} makes none.")
    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(initial, immune, exclude)
        disease = session.disease(net, illness)
        if initial is not None and runs == 0 and disease.recurrent:
            raise ec.InputError(
                "For SIS, --initial only starts the simulation, which --runs 0 omits."
            )
        options = only_given(
            cost=value_of(cost, net),
            loss=value_of(loss, net),
            efficacy=efficacy,
            start=people.when(net, start),
            immune=people.only_people(net, immune),
            exclude=people.only_people(net, exclude),
            effort=effort,
            runs=runs,
            **session.sampling,
        )
        options["initial"] = None if initial is None else people.people(net, initial)
        if budgets is None:
            plan = ec.immunize(
                net, disease, budget=budget, bins=bins, **only_given(method=method), **options
            )
            checked = session.check(plan, runs)
            return session.deliver(
                plan, lambda: _describe(plan, checked), table=plan.plan, checks=checked.checks
            )
        if method is not None:
            options["methods"] = people.items(method)
        limits = people.numbers(budgets, "--budgets")
        found = ec.compare_immunization(net, disease, budgets=limits, **options)

        def summary() -> None:
            if found.runs:
                output.say(
                    "Expected infections by the equations, and in fresh simulations, which are the "
                    "ones to trust:"
                )
            else:
                output.say("Expected infections by the equations, not checked by simulation:")
            output.frame(found.table.dropna(axis=1, how="all"))

        session.deliver(found, summary, table=found.table)


def _describe(plan: Immunization, checked: Checked) -> None:
    output.say(
        f"Immunize {plural(len(plan.chosen), 'person', 'people')} (method {plan.method}), at a "
        f"cost of {amount(plan.cost)}; the cost plus the expected loss is {amount(plan.energy)}."
    )
    if plan.chosen:
        more = "; -o writes them all" if len(plan.chosen) > _SHOWN else ""
        output.say(f"In order of priority, with what each averts by the equations{more}:")
        output.frame(plan.plan.head(_SHOWN))
    output.verdict(checked)
