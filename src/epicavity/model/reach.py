"""Whom a measure applies to, and in which layers."""

import math

import numpy as np

from epicavity.measures.kinds import (
    CONTACTS,
    UNVACCINATED,
    Layers,
    Measure,
    Quarantine,
    Vaccination,
)
from epicavity.model.rules import ALL_LAYERS, BY_CONTACT, BY_GROUP, NOBODY, PART
from epicavity.model.timeline import NEVER
from epicavity.network.adoption import adoption_of
from epicavity.network.everyone import EVERYONE
from epicavity.network.network import Network, calendar_of
from epicavity.network.people import node_flags, ordered_nodes
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, Indices, Records
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY


def layer_mask(net: Network, name: str, layers: Layers) -> int:
    """A bit for each of the layers."""
    if layers is None:
        return ALL_LAYERS
    known = list(net.layers)
    if not known:
        raise InputError(
            f"{name} is {validate.shown(layers)}, but the network has no layers. Read it with "
            "--place, --layer or --everyone."
        )
    names = [layers] if isinstance(layers, str) else layers
    places = {known.index(validate.choice(f"Each of the {name}", each, known)) for each in names}
    return ALL_LAYERS if len(places) == len(known) else sum(1 << place for place in places)


def reach_of(
    net: Network, measure: Measure, susceptibility: Compact
) -> tuple[dict[str, int], Records | None]:
    """Its rule's fields for whom it reaches, and each person's part unless all are alike."""
    kind, by, among = type(measure).__name__, getattr(measure, "by", None), measure.among
    unvaccinated = isinstance(among, str) and among == UNVACCINATED and among not in net.attributes
    fields = {"only_unvaccinated": int(unvaccinated), "by": NOBODY}
    alike = among is None or (unvaccinated and susceptibility.all())
    in_order = isinstance(measure, Vaccination) and (measure.people is not None or measure.per_step)
    if by is None and alike and not in_order:
        return fields, None
    parts = np.zeros(net.n_nodes, PART)
    parts["among"], parts["has_app"] = True, 1
    if unvaccinated:
        parts["among"] = susceptibility > 0
    elif among is not None:
        parts["among"] = node_flags(net, f"among of {kind}", among)
    fields["only_among"] = not (alike or parts["among"].all())
    if by is not None:
        known = dict.fromkeys([CONTACTS, EVERYONE, *map(str, net.attributes), *net.layers])
        by = validate.choice(f"by of {kind}", by, known)
        if by == CONTACTS or (by != EVERYONE and by not in net.attributes):
            fields |= _by_contact(net, measure, by, parts)
        else:
            fields["by"] = BY_GROUP
            _fill_groups(net, by, parts)
    elif isinstance(measure, Vaccination):
        queue = _queue(net, measure)
        queue = queue[parts["among"][queue]]
        parts["member"][: len(queue)], fields["n_people"] = queue, len(queue)
    return fields, parts


def _by_contact(net: Network, measure: Measure, by: str, parts: Records) -> dict[str, int]:
    """Nobody can name those whom they met in the layer `everyone`."""
    calendar = calendar_of(net)
    lookback = math.ceil(7 * DAY / calendar.width) if calendar.known else 7
    traced = ALL_LAYERS
    if by != CONTACTS:
        traced = layer_mask(net, "by", by)
    elif EVERYONE in net.layers:
        traced = ~(1 << net.layers.index(EVERYONE))
    needs_app = False
    if isinstance(measure, Quarantine) and measure.adoption is not None:
        needs_app, parts["has_app"] = True, adoption_of(net, measure.adoption)
    if isinstance(measure, Quarantine) and measure.lookback is not None:
        if not net.timed:
            raise InputError(
                "lookback needs a timed network. On a static one all neighbours count."
            )
        lookback = min(calendar.whole_steps("lookback", measure.lookback, 1), NEVER)
    return {"by": BY_CONTACT, "traced_layers": traced, "lookback": lookback, "needs_app": needs_app}


def _fill_groups(net: Network, by: str, parts: Records) -> None:
    """Whoever has no value is in no group."""
    attributes = net.attributes
    labels = attributes[by].factorize()[0] if by in attributes else np.zeros(net.n_nodes, int)
    parts["member"] = np.argsort(labels, kind="stable")
    ends = np.cumsum(np.bincount(labels + 1))
    parts["group_first"] = np.where(labels >= 0, ends[labels], 0)
    parts["group_end"] = np.where(labels >= 0, ends[labels + 1], 0)


def _queue(net: Network, measure: Vaccination) -> Indices:
    if measure.people is None:
        # The network's own order often follows households or classes.
        return np.random.default_rng(0).permutation(net.n_nodes)
    return ordered_nodes(net, "people of Vaccination", measure.people)
