"""The command `tracing`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.diseases import value_of
from epicavity.cli.options import (
    Checking,
    Illness,
    Picture,
    Reading,
    Sampling,
    Source,
    Start,
    Whole,
    only_given,
)
from epicavity.cli.session import Session
from epicavity.runtime.text import amount, plural

if TYPE_CHECKING:
    from epicavity.checks.check import Checked
    from epicavity.control.apps.allocate import AppAllocation
    from epicavity.control.apps.coverage import CriticalCoverage
    from epicavity.network.adoption import Adoption
    from epicavity.theory.tracing.tracing import Tracing


def tracing(
    network: Source,
    /,
    *,
    adoption: str | None = None,
    cutoff: Whole | None = None,
    at_cutoff: float | None = None,
    baseline: float | None = None,
    coverage: float | None = None,
    strategy: str | None = None,
    efficacy: float = 1,
    effort: float | None = None,
    transmitting: str | None = None,
    transmissibilities: str | None = None,
    histogram: bool = False,
    runs: Checking = None,
    plot: Picture = None,
    illness: Illness = Illness(),
    start: Start = Start(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Say what a tracing app buys, who should have it, or how many must.

    Give --adoption or --cutoff to judge an adoption, --coverage to choose the users, or none of
    them for the least coverage that stops the disease. With --coverage and --initial or
    --index-cases, the users are chosen for the fewest infections, and else for the threshold.

    Parameters
    ----------
    adoption
        Who has the app: a probability, a column, ids with commas, or a file of ids.
    cutoff
        Or: everyone with more contacts than this has it.
    at_cutoff
        With --cutoff: the share of those with exactly that many who have it.
    baseline
        With --cutoff: the chance that the others have it.
    coverage
        The share of people to give the app to.
    strategy
        auto, degree, eigenvector, nonbacktracking or random.
    efficacy
        The chance that a link between two users stops the chain.
    effort
        Scales the search of the strategy auto.
    transmitting
        An edge list of the links that are known to transmit.
    transmissibilities
        Give the curve over these, with commas or as FIRST:LAST:COUNT.
    histogram
        NETWORK is a table of degrees and counts.
    """
    from epicavity.readers.lists import read_histogram

    modes = [each is not None for each in (adoption, cutoff, coverage)]
    if sum(modes) > 1:
        raise ec.InputError("Give only one of --adoption, --cutoff and --coverage.")
    _need("--at-cutoff and --baseline", (at_cutoff, baseline), "--cutoff", cutoff is not None)
    _need(
        "--strategy and --effort",
        (strategy, effort),
        "--coverage, or no adoption",
        not any(modes[:2]),
    )
    _need(
        "--transmitting and --transmissibilities",
        (transmitting, transmissibilities),
        "an adoption or a coverage",
        any(modes),
    )
    _need("--runs", (runs or None,), "an adoption or a coverage to simulate", any(modes))
    started = start != Start()
    if started and (coverage is None or histogram or transmitting or transmissibilities):
        raise ec.InputError(
            "A start belongs to a plan for a network, with --coverage and a disease."
        )
    if effort is not None and (histogram or "auto" not in people.items(strategy or "auto")):
        raise ec.InputError("--effort needs the strategy auto on a network, the one that searches.")
    if illness != Illness() and (transmissibilities is not None or transmitting is not None):
        flag = "--transmitting" if transmissibilities is None else "--transmissibilities"
        raise ec.InputError(
            f"{flag} takes the place of a disease, so leave out the disease's flags."
        )
    if transmitting is not None and reading.weight is not None and coverage is None:
        raise ec.InputError("--transmitting says which links transmit, so --weight has no use.")
    if runs and coverage is not None and transmissibilities is None and illness == Illness():
        raise ec.InputError("--runs needs a disease to simulate.")
    if histogram and (reading != Reading() or runs):
        raise ec.InputError(
            "A histogram has no contacts, so it takes no --runs and no flags for reading them."
        )
    if transmitting is not None and (transmissibilities is not None or runs):
        raise ec.InputError(
            "--transmitting fixes the outbreak, so it takes no --transmissibilities or --runs."
        )

    with Session(running, plot) as session:
        session.protect(network, adoption, transmitting)
        if histogram and transmitting is not None:
            raise ec.InputError("--transmitting needs a network: a histogram has no links.")
        contacts = None if histogram else session.read(network, reading)
        net = read_histogram(network) if contacts is None else contacts
        if not any(modes):
            strategies = None if strategy is None else people.items(strategy)
            least = ec.critical_coverage(
                net,
                session.disease(contacts, illness),
                strategies=strategies,
                efficacy=efficacy,
                **only_given(effort=effort),
                **session.sampling,
            )
            return session.deliver(least, lambda: _least(least), table=least.table)

        if started and contacts is not None and coverage is not None:
            session.protect(start.initial, start.immune)
            aimed = ec.allocate_apps(
                contacts,
                session.disease(contacts, illness),
                coverage=coverage,
                efficacy=efficacy,
                **only_given(strategy=strategy, effort=effort),
                runs=runs,
                **people.start_of(contacts, start),
                **session.sampling,
            )
            rows = aimed.adoption.to_frame().assign(user=contacts.ids.isin(aimed.users))
            return session.deliver(aimed, lambda: _averted(aimed), table=rows)

        optional = (
            coverage is not None or transmitting is not None or transmissibilities is not None
        )
        disease = (session.any_disease if optional else session.disease)(contacts, illness)
        plan = None
        users: Adoption
        if coverage is not None:
            plan = ec.allocate_apps(
                net,
                disease,
                coverage=coverage,
                efficacy=efficacy,
                **only_given(strategy=strategy, effort=effort),
                **session.sampling,
            )
            users = plan.adoption
        elif cutoff is not None:
            users = ec.DegreeAdoption(
                cutoff=cutoff, **only_given(at_cutoff=at_cutoff, baseline=baseline)
            )
        else:
            users = (
                value_of(adoption or "")
                if contacts is None
                else people.adoption(contacts, adoption or "")
            )

        if transmissibilities is not None:
            curves = ec.tracing_curves(
                net,
                adoptions={"no app": 0.0, "with the app": users},
                transmissibilities=people.numbers(transmissibilities, "--transmissibilities"),
                efficacy=efficacy,
                runs=runs,
                **session.sampling,
            )
            return session.deliver(curves, lambda: output.frame(curves.table), table=curves.table)
        if plan is not None and disease is None and transmitting is None:
            return session.deliver(
                plan, lambda: _plan(plan, checked=False), table=plan.adoption.to_frame()
            )
        links = None
        if transmitting is not None and contacts is not None:
            links = ec.read_network(transmitting, directed=contacts.directed).edges.to_numpy()[
                :, :2
            ]
        found = ec.tracing(net, disease, adoption=users, efficacy=efficacy, transmitting=links)
        _outbreak(
            session, found, session.check(found, 0 if histogram or transmitting else runs), plan
        )


def _need(flags: str, values: tuple[object, ...], other: str, present: bool) -> None:
    if not present and any(value is not None for value in values):
        raise ec.InputError(f"{flags} cannot be used without {other}.")


def _outbreak(
    session: Session, found: Tracing, checked: Checked, plan: AppAllocation | None
) -> None:
    nodes = checked.beside()
    more: dict[str, object] = {"checks": checked.checks}
    if plan is not None:
        more |= {"strategy": plan.strategy, "eigenvalue": plan.eigenvalue, "users": plan.users}
        nodes = nodes if plan.users is None else nodes.assign(user=nodes.index.isin(plan.users))

    def summary() -> None:
        if plan is not None:
            _plan(plan, checked=True)
        output.say(
            f"With the app on {amount(found.coverage, 'share')} of people, the reproduction "
            f"number is {amount(found.reproduction_number)} and the critical transmissibility "
            f"{amount(found.critical_transmissibility)}."
        )
        output.verdict(checked)

    session.deliver(found, summary, table=nodes, picture=found, kind=None, **more)


def _averted(plan: AppAllocation) -> None:
    giving = f"Giving the app to {plural(len(plan.users or ()), 'person', 'people')}"
    output.say(f"{output.effect(giving, plan)} -o writes who gets it.")


def _plan(plan: AppAllocation, *, checked: bool) -> None:
    output.say(
        f"The strategy {plan.strategy} leaves an eigenvalue of {amount(plan.eigenvalue or 0)}. -o "
        "writes who gets the app."
    )
    if not checked:
        output.say(
            f"The critical transmissibility is {amount(plan.critical_transmissibility or 0)} by "
            "the equations, and higher where there are short loops. Give a disease to simulate it."
        )


def _least(found: CriticalCoverage) -> None:
    output.say(f"Without the app the reproduction number is {amount(found.reproduction_number)}.")
    if not found.possible:
        output.say(
            "No coverage puts it under the threshold: with the app on everyone it is still "
            f"{amount(found.curve.iloc[-1, 0])}."
        )
    elif not found.table["coverage"].any():
        output.say("That is under the threshold already, so no app is needed.")
    else:
        output.say("The least coverage that puts it under the threshold:")
        output.frame(found.table, "share")
    output.say(
        "These are the equations' figures. Short loops raise the true threshold, but among few "
        "people an outbreak below it can still reach many: --coverage simulates that."
    )
