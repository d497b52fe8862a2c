"""Who is present on a network of stays, where they are, and the network at another date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epicavity.network.assembly import reassemble
from epicavity.network.everyone import Presence
from epicavity.network.network import (
    Network,
    calendar_of,
    members_in,
    outline_of,
    reading_of,
    register_in,
)
from epicavity.network.register import Members, Register
from epicavity.network.stay_table import Stays
from epicavity.runtime.arrays import Flags


def presence_of(net: Network) -> Presence | None:
    """The spans of steps in which each person belongs to the setting, by person and then step.

    One that is still open where the table ends lasts until `NEVER_ENDS`. None if everybody always
    belongs, as on every network but a timed one that was read from stays and does not repeat.
    """
    register = register_in(net)
    return None if register is None else register.presence


def present_at(net: Network, step: int) -> Flags:
    if (presence := presence_of(net)) is None:
        return np.ones(net.n_nodes, bool)
    people, firsts, ends = presence
    return np.bincount(people[(firsts <= step) & (step < ends)], minlength=net.n_nodes) > 0


def up_to(net: Network, step: int) -> Network:
    """With open stays and regular shifts run on, so that the log covers that step."""
    register = register_in(net)
    if register is None:
        return net
    later = replace(register, reached=max(register.reached, end_of_step(register, step)))
    stays, length = _in_log(later), length_of(net)
    if step < length and np.array_equal(stays.ends, _in_log(register).ends):
        return net
    return with_stays(net, net.attributes, later, stays, max(length, step + 1))


def as_known_at(net: Network, step: int) -> Network:
    """From the table as it was when that step ended: without later stays, and current ones open.

    The ids are the same, and so are those who count as regular.
    """
    register = register_in(net)
    if register is None:
        return net
    time = end_of_step(register, step)
    end = min(register.end, time)
    register = replace(register, stays=register.stays.until(time), end=end, reached=time)
    return with_stays(net, net.attributes, register, _in_log(register), max(step + 1, 1))


def whereabouts(net: Network, step: int) -> pd.DataFrame:
    """By id, each person's place in each layer of places. It is missing for those who are absent.

    That is the last place that they had been in by the end of the step, so staff who are off duty
    have that of their last shift. Several places at once are joined by commas.
    """
    register = register_in(net)
    if register is not None:
        members = _members_at(register, step)
    elif not (members := members_in(net)):
        return net.attributes[[] if net.timed else [x for x in net.layers if x in net.attributes]]
    columns = {}
    for layer, (names, people, place) in members.items():
        table = pd.DataFrame({"person": people, "place": names[place]}).drop_duplicates()
        places = table.sort_values("place").set_index("person")["place"]
        several = places.index.duplicated(keep=False)
        listed = places[several].groupby(level=0).agg(", ".join)
        columns[layer] = places[~places.index.duplicated()].reindex(range(net.n_nodes))
        columns[layer][listed.index] = listed
    return pd.DataFrame(columns).set_axis(net.ids)


def end_of_step(register: Register, step: int) -> float:
    calendar = register.recipe.calendar
    return calendar.origin + (step + 1) * calendar.width


def length_of(net: Network) -> int:
    """The steps of its log."""
    log = outline_of(net).log
    assert log is not None
    return log.length


def with_stays(
    net: Network, attributes: pd.DataFrame, register: Register, stays: Stays, length: int
) -> Network:
    """Like `net`, for the people of `attributes`, with a log of that length from these stays."""
    ids = attributes.index
    views = reassemble(ids, stays, register.recipe, length).dated(calendar_of(net))
    return Network(ids, views, attributes, net.notes, reading_of(net), register)


def _in_log(register: Register) -> Stays:
    """The stays that the network's contacts come from."""
    return register.stays_until(register.reached)


def _members_at(register: Register, step: int) -> dict[str, Members]:
    people, firsts, ends = register.presence
    time = end_of_step(register, step)
    stays = register.stays_until(time)
    stays = stays.take(np.isin(stays.people, people[(firsts <= step) & (step < ends)])).until(time)
    stays = stays.take(stays.inside)
    latest = pd.Series(stays.ends).groupby(stays.people).transform("max").to_numpy()
    stays, members = stays.take(stays.ends == latest), {}
    for place, (layer, names) in zip(stays.places.T, register.recipe.places.items(), strict=True):
        members[layer] = Members(names, stays.people[place >= 0], place[place >= 0])
    return members
