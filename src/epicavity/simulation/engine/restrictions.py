"""A run's own timeline of isolation, quarantine and closures, and what that leaves of a contact."""

from epicavity.model.rules import ALL_LAYERS, NONE, Rules
from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, inline, inner, signed
from epicavity.simulation.engine.run import RESTRICTIONS, Run, note_change


@inner
def applies_to(run: Run, rules: Rules, each: int, node: int, step: int) -> bool:
    rule = rules.table[each]
    if rule.only_unvaccinated and run.people[node].vaccinated_at <= step:
        return False
    return not rule.only_among or rules.people[rule.row, node].among


@apart
def keep_away(run: Run, rules: Rules, each: int, node: int, step: int, release: int) -> None:
    """Isolate or quarantine a person under a rule. The latest release holds."""
    person, rule, release = run.people[node], rules.table[each], min(release, NEVER)
    note_change(run, node)
    if rule.layers == ALL_LAYERS and rule.factor == 0:
        person.away_until = max(person.away_until, release)
    place = person.last_restriction if person.restricted_until >= step else NONE
    person.restricted_until = max(person.restricted_until, release)
    while place != NONE:
        earlier = run.restrictions[place]
        if earlier.rule == each and earlier.end >= step:
            earlier.end = max(earlier.end, release)
            return
        place = earlier.previous
    person.last_restriction = add(run, node, each, step, release, signed(person.last_restriction))


@apart
def close(run: Run, each: int, step: int, end: int) -> None:
    run.status[0].closed_until = max(run.status[0].closed_until, end)
    run.status[0].last_closure = add(run, NONE, each, step, end, run.status[0].last_closure)


@apart
def reopen(run: Run, each: int, step: int) -> None:
    """End a rule's closure, if it has one."""
    status = run.status[0]
    place, status.closed_until = status.last_closure, -NEVER
    while place != NONE:
        closure = run.restrictions[place]
        if closure.rule == each:
            closure.end = min(closure.end, step)
        status.closed_until = max(status.closed_until, closure.end)
        place = closure.previous


@apart
def add(run: Run, node: int, each: int, first: int, end: int, previous: int) -> int:
    """Put a restriction at the head of a list, and give that list's new head."""
    status = run.status[0]
    if end <= first:
        return previous
    if status.n_restrictions == len(run.restrictions):
        status.lacks = RESTRICTIONS
        return previous
    new = run.restrictions[status.n_restrictions]
    new.person, new.rule, new.first, new.end, new.previous = node, each, first, end, previous
    status.n_restrictions += 1
    return status.n_restrictions - 1


@inline
def is_free(run: Run, tail: int, head: int, step: int) -> bool:
    """Whether nothing restricts a contact between the two."""
    own = max(run.people[tail].restricted_until, run.people[head].restricted_until)
    return step >= max(own, run.status[0].closed_until)


@apart
def left_open(run: Run, rules: Rules, tail: int, head: int, layer: int, step: int) -> float:
    """The factor on a contact's hazard in a layer, which is given by its bit.

    Each end counts with its strongest restriction, and each closure once.
    """
    factor = _own(run, rules, tail, layer, step) * _own(run, rules, head, layer, step)
    place = run.status[0].last_closure
    while place != NONE:
        closure = run.restrictions[place]
        rule, place = rules.table[closure.rule], closure.previous
        if step >= closure.end or rule.in_phases or not rule.layers & layer:
            continue
        if applies_to(run, rules, signed(closure.rule), tail, step) or applies_to(
            run, rules, signed(closure.rule), head, step
        ):
            factor *= rule.factor
    return factor


@inner
def _own(run: Run, rules: Rules, node: int, layer: int, step: int) -> float:
    if step >= run.people[node].restricted_until:
        return 1.0
    factor, place = 1.0, run.people[node].last_restriction
    while place != NONE:
        own = run.restrictions[place]
        if step < own.end and own.rule != NONE and rules.table[own.rule].layers & layer:
            factor = min(factor, rules.table[own.rule].factor)
        place = own.previous
    return factor
