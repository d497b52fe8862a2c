"""Who takes part in a rule: its tests, its quarantine or its doses. That holds for a whole run."""

import numpy as np

from epicavity.model.rules import NONE, QUARANTINE, TESTING, VACCINATION, Rules
from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import apart, inline, signed
from epicavity.runtime.streams import substream, uniform
from epicavity.simulation.engine.run import ACCEPTS, COMPLIES, TESTED, Run, key_of


@inline
def takes_part(run: Run, rules: Rules, each: int, node: int) -> bool:
    substream(run.stream, _key(run, rules, each), node)
    return uniform(run.stream) < rules.table[each].share


@inline
def _key(run: Run, rules: Rules, each: int) -> np.uint64:
    rule = rules.table[each]
    purpose = TESTED if rule.kind == TESTING else COMPLIES if rule.kind == QUARANTINE else ACCEPTS
    return key_of(run, purpose, rule.number)


@apart
def draw_takers(run: Run, rules: Rules, each: int) -> int:
    """Once in a run, list them in `run.takers`, in the order of any queue. Gives their number."""
    rule, switch, takers = rules.table[each], run.switches[each], run.takers[each]
    if switch.n_takers == NONE:
        if rule.kind == VACCINATION and rule.row != NONE:
            count = rule.n_people
            for place in range(count):
                takers[place] = rules.people[rule.row, place].member
        else:
            count = len(takers)
            for place in range(count):
                takers[place] = place
        switch.n_takers = keep_takers(run, rules, each, takers, count)
    return switch.n_takers


@apart
def keep_takers(run: Run, rules: Rules, each: int, people: Indices, count: int) -> int:
    """Of the first `count` people, move those who take part to the front. Gives their number."""
    stream, key, share, kept = run.stream, _key(run, rules, each), rules.table[each].share, 0
    if share == 1:
        return count
    for place in range(count):
        people[kept] = node = signed(people[place])
        substream(stream, key, node)
        kept += 1 if uniform(stream) < share else 0  # whoever refuses is overwritten
    return kept
