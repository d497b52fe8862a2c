"""A synthetic town. Every figure here is an assumption, in round numbers, and not a census."""

import numpy as np
import pandas as pd

from epicavity.network.everyone import with_everyone
from epicavity.network.gatherings import joined, sizes_of, with_weights
from epicavity.network.graph import Graph
from epicavity.network.layers import in_one_layer
from epicavity.network.network import Network
from epicavity.network.places import static_gatherings
from epicavity.runtime import validate
from epicavity.runtime.arrays import Indices, counting_from
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.streams import Seed, generator

_HOUSEHOLDS = 0.28, 0.35, 0.16, 0.13, 0.05, 0.03  # of one person, two, and so on
_EMPLOYED = 0.75
_AGE_GROUPS = {"0-4": 0, "5-17": 5, "18-64": 18, "65+": 65}
#: The weight of all of a person's contacts in a place, where that of one housemate is 1.
_SCHOOL, _WORK, _EVERYONE = 3.0, 1.5, 1.5


@shows_progress("Generating the town")
def town(
    n_nodes: int, *, school_size: int = 500, workplace_size: int = 20, rng: Seed = None
) -> Network:
    """A town with ages and the layers "house", "school", "work" and "everyone".

    It describes no real place. These are its assumptions:

    - Of households, 28%, 35%, 16%, 13%, 5% and 3% have 1 to 6 people.
    - Those who live alone or in twos are aged 20 to 84. A larger household has two adults aged 25
      to 54, and children aged 0 to 21. Ages are uniform, and the second adult's is within 3 years
      of the first's, so it may lie just outside those ranges.
    - Everyone aged 5 to 17 goes to a school, the same as their neighbours. A school has no classes
      and no staff. Of those aged 18 to 64, three in four go to a workplace, drawn at random.
    - Each housemate is a contact of weight 1. The other layers are frequency-dependent: a person's
      contacts weigh 3 in all at school, 1.5 at work and 1.5 among everyone, whatever the sizes. A
      disease's `layers` multiply these weights.
    - Every day is the same, and age changes nothing but where a person goes.

    The attributes are `age`, `age_group`, `pupil` (true or false), and the numbers of each person's
    `house`, `school` and `work`.

    Parameters
    ----------
    school_size, workplace_size
        People are divided equally among places, as near to this size as can be.

    Examples
    --------
    >>> town(1000, rng=1).layers
    ('house', 'school', 'work', 'everyone')
    """
    n, random = validate.count("n_nodes", n_nodes, 2), generator(rng)
    school_size = validate.count("school_size", school_size, 2)
    workplace_size = validate.count("workplace_size", workplace_size, 2)
    require_memory(400 * n, f"A town of {n:,} people", "Ask for fewer")
    house, age = _households(n, random)
    pupils = np.flatnonzero((age >= 5) & (age < 18))
    employed = (age >= 18) & (age < 65) & (random.random(n) < _EMPLOYED)
    workers = random.permutation(np.flatnonzero(employed))
    school, work = _divided(len(pupils), school_size), _divided(len(workers), workplace_size)

    parts = [static_gatherings(n, 0, np.arange(n), house)]
    for layer, people, place, weight in (1, pupils, school, _SCHOOL), (2, workers, work, _WORK):
        gatherings = static_gatherings(n, layer, people, place)
        parts.append(with_weights(gatherings, weight / (sizes_of(gatherings) - 1)))
    nobody = np.zeros(0, np.uint32)
    graph = Graph(
        n, nobody, nobody, layers=("house", "school", "work"), gatherings=joined(n, parts)
    ).with_shares(in_one_layer(0, np.zeros(0)))
    graph = with_everyone(graph, None, n, _EVERYONE, frequency_dependent=True)

    bounds, ids = [*_AGE_GROUPS.values(), np.inf], pd.RangeIndex(n)
    attributes = {
        "age": age,
        "age_group": pd.cut(age, bounds, right=False, labels=list(_AGE_GROUPS)),
        "pupil": ids.isin(pupils),
        "house": house,
        "school": pd.Series(school, pupils, "Int64").reindex(ids),
        "work": pd.Series(work, workers, "Int64").reindex(ids),
    }
    note = "Synthetic data: a generated town that describes no real people."
    return Network(ids, graph, pd.DataFrame(attributes, ids), [note])


def _households(n: int, random: np.random.Generator) -> tuple[Indices, Indices]:
    """Each person's house and age. The last house has whoever is left."""
    sizes = 1 + random.choice(len(_HOUSEHOLDS), n, p=_HOUSEHOLDS)
    sizes = np.diff(np.unique(np.minimum(np.cumsum(sizes), n)), prepend=0)
    house = np.repeat(np.arange(len(sizes)), sizes)
    rank = counting_from(np.zeros(len(sizes), int), sizes)
    family = sizes > 2
    first = random.integers(np.where(family, 25, 20), np.where(family, 55, 85))[house]
    second, child = first + random.integers(-3, 4, n), random.integers(0, 22, n)
    return house, np.select([rank == 0, rank == 1], [first, np.maximum(second, 18)], child)


def _divided(n_people: int, size: int) -> Indices:
    """The place of each of so many people, in order."""
    return np.arange(n_people) * max(round(n_people / size), 1) // max(n_people, 1)
