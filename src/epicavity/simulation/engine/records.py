"""The events of a line list, which a run takes through the ongoing rules before it goes on."""

from epicavity.model.compiled import States
from epicavity.model.rules import CASE, DOSE, INTRODUCED, ISOLATION, KEPT_AWAY, TEST, Rules
from epicavity.runtime.kernels import apart, inline
from epicavity.simulation.engine.detections import adheres, detect, is_detectable
from epicavity.simulation.engine.doses import give_dose
from epicavity.simulation.engine.events import IMPORTATION, RECORDED, schedule
from epicavity.simulation.engine.restrictions import applies_to, keep_away
from epicavity.simulation.engine.run import RESULT, Run, common_uniform
from epicavity.simulation.engine.switches import is_in_force
from epicavity.simulation.engine.tallies import note_detection, note_listed
from epicavity.simulation.records import Tally


@inline
def await_records(run: Run, rules: Rules) -> None:
    for place in range(len(rules.listing.records)):
        record = rules.listing.records[place]
        if record.kind == INTRODUCED:
            schedule(run, record.step, IMPORTATION, INTRODUCED, record.person, 0, 0)
        else:
            schedule(run, record.step, RECORDED, 0, 0, 0, place)


@apart
def follow_record(
    run: Run, states: States, rules: Rules, tally: Tally, place: int, step: int
) -> None:
    record, listing = rules.listing.records[place], rules.listing
    each, node = record.rule, record.person
    if record.kind == DOSE:
        give_dose(run, states, rules, each, node, step)
    elif record.kind == KEPT_AWAY:
        keep_away(run, rules, each, node, step, step + record.duration)
    elif record.kind == TEST:
        detectable = is_detectable(run, states, node, step, -1 - place)
        chance = listing.sensitivity if detectable else 1 - listing.specificity
        if common_uniform(run, RESULT, -1 - place, node) < chance:
            note_listed(run, tally, step)
    elif record.kind != CASE or _is_detected(run, rules, each, node, step):
        is_news = detect(run, rules, each, node, step, record.duration)
        if is_news and step >= 0:
            note_detection(run, tally, step)


@inline
def _is_detected(run: Run, rules: Rules, each: int, node: int, step: int) -> bool:
    if not (is_in_force(run, each, step) and applies_to(run, rules, each, node, step)):
        return False
    return rules.table[each].kind != ISOLATION or adheres(run, rules, each, node, 0)
