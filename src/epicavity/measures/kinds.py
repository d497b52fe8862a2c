"""What people do about an outbreak. A measure acts at the start of a step, before its contacts.

A length is a number of steps, or a length of time such as "7d". A delay may also be a `Duration`,
which is drawn afresh each time. Every measure takes these:

start, end
    A step, a date or a `When`. The measure is in force from `start` until just before `end`. An
    isolation or a quarantine that has begun by then runs its course.
among
    Whom it applies to: ids, a yes-or-no node column, or "unvaccinated", for those who are neither
    immune nor have had a dose. Anyone's detection can set it off.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias, get_args

from epicavity.disease.durations import Duration
from epicavity.measures.triggers import Time, When
from epicavity.network.adoption import Adoption
from epicavity.network.ids import Ids
from epicavity.network.time.calendar import Length, date_seconds, seconds_of
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError

Delay: TypeAlias = Length | Duration
Layers: TypeAlias = str | Sequence[str] | None

CONTACTS, UNVACCINATED = "contacts", "unvaccinated"


@dataclass(frozen=True)
class Isolation:
    """With the chance `adherence`, a case is *detected* `delay` steps after the onset of symptoms.

    Onset is the first step in a state with symptoms. The detected are isolated for `duration`, by
    default until they recover. Of several detections, the latest release holds. Whoever still has
    symptoms when the measure starts is detected then.

    Parameters
    ----------
    layers
        Those in which they stay away, by default all. For isolation at home, leave that out.
    efficacy
        The share of the hazard in those layers that goes.
    start, end, among
        When it is in force (a step, a date or a `When`), and for whom (ids or a column).
    """

    adherence: float = 1
    delay: Delay = 0
    duration: Length | None = None
    _: KW_ONLY
    layers: Layers = None
    efficacy: float = 1
    start: Time = 0
    end: Time | None = None
    among: Ids | None = None

    def __post_init__(self) -> None:
        _check(
            self, chances=["adherence", "efficacy"], needed={"delay": 0}, lengths={"duration": 0}
        )


@dataclass(frozen=True)
class Testing:
    """A fixed random `share` of people is tested `every` so many steps, or `by` a detection.

    A test finds the states that are detectable. A positive is detected after `delay`, and is
    isolated for `duration`: by default that of an `Isolation` beside it, or else until they
    recover, or for a false positive as long as those states last on average.

    At step 0 a test finds an index case before any contact. With `start="random"`, the first falls
    on any step of the first round.

    Parameters
    ----------
    by
        In place of `every`: on each detection, test that person's group by this node column, their
        "contacts", or "everyone", but for those who are detected already.
    layers
        Those in which a positive stays away. By default these and the efficacy are those of an
        `Isolation` beside it, and else all contacts are cut.
    start, end, among
        When it is in force (a step, a date or a `When`), and for whom (ids or a column).
    """

    __test__ = False  # pytest would take it for a class of tests

    every: Length | None = None
    share: float = 1
    sensitivity: float = 1
    specificity: float = 1
    delay: Delay = 0
    _: KW_ONLY
    duration: Length | None = None
    start: Time = 0
    end: Time | None = None
    among: Ids | None = None
    by: str | None = None
    layers: Layers = None

    def __post_init__(self) -> None:
        if (self.every is None) == (self.by is None):
            raise InputError(
                "Testing needs either every, for regular rounds, or by, for tests on a detection. "
                "For both, give two measures."
            )
        if self.by is not None and self.start == "random":
            raise InputError("start='random' belongs to regular rounds, and not to by.")
        _check(
            self,
            chances=["share", "sensitivity", "specificity"],
            needed={"delay": 0},
            lengths={"every": 1, "duration": 0},
        )


@dataclass(frozen=True)
class Quarantine:
    """`delay` steps after each detection, these people stay away for `duration`.

    Parameters
    ----------
    by
        A node column, for the whole group of the detected; "contacts", for those whom they meet
        outside the layer `everyone`; a layer, for their contacts in it; or "everyone".
    adherence
        The share of people who comply. It is the same people each time.
    adoption
        With "contacts": who has a tracing app, as in `tracing`. Both must have it.
    lookback
        With "contacts" on a timed network: how far back they count. By default 7 days, or 7 steps
        if the log has no unit.
    layers, efficacy
        The layers in which they stay away, by default all; and the share of the hazard that goes.
    start, end, among
        When it is in force (a step, a date or a `When`), and for whom (ids, a column, or
        "unvaccinated").
    """

    by: str
    duration: Length
    adherence: float = 1
    delay: Delay = 0
    _: KW_ONLY
    adoption: Adoption | None = None
    lookback: Length | None = None
    layers: Layers = None
    efficacy: float = 1
    start: Time = 0
    end: Time | None = None
    among: Ids | None = None

    def __post_init__(self) -> None:
        _check(
            self,
            chances=["adherence", "efficacy"],
            needed={"delay": 0, "duration": 0},
            lengths={"lookback": 1},
        )
        if self.by != CONTACTS and (self.adoption is not None or self.lookback is not None):
            raise InputError(f"adoption and lookback belong to by='contacts', not to {self.by!r}.")


@dataclass(frozen=True)
class Vaccination:
    """Each dose multiplies a person's incoming hazard by `1 - efficacy`.

    From `start`, `per_step` people get their dose in each step, by default all at once. Whoever is
    fully protected at step 0 is not drawn as an index case, as if they were `immune`.

    Parameters
    ----------
    people
        In the order of their doses. By default everyone, in a random order that all runs share.
    by
        In place of `people`: `delay` after each detection, vaccinate that person's group by this
        node column, their "contacts", or "everyone", but for those who are detected or absent.
    share
        Of those who are offered a dose, the share who take it.
    all_or_nothing
        The share `efficacy` of people is protected wholly, and the rest not at all.
    after_exposure
        A dose also works up to this long after the contact that infected someone, with the chance
        `efficacy`, unless they can transmit, be detected or have symptoms by then. They are then
        protected for good, and the infection is not counted.
    start, end, among
        When it is in force (a step, a date or a `When`), and for whom (ids, a column, or
        "unvaccinated").
    """

    people: Iterable[Hashable] | None = None
    efficacy: float = 1
    start: Time = 0
    per_step: float | None = None
    _: KW_ONLY
    end: Time | None = None
    among: Ids | None = None
    by: str | None = None
    delay: Delay = 0
    share: float = 1
    all_or_nothing: bool = False
    after_exposure: Length | None = None

    def __post_init__(self) -> None:
        if self.people is not None and not isinstance(self.people, Iterable):
            raise InputError(f"people must be a list of ids, not {validate.shown(self.people)}.")
        _check(
            self, chances=["efficacy", "share"], needed={"delay": 0}, lengths={"after_exposure": 0}
        )
        if self.per_step is not None:
            validate.positive("per_step of Vaccination", self.per_step)
        if not isinstance(self.all_or_nothing, bool):
            raise InputError(
                f"all_or_nothing must be true or false, not {validate.shown(self.all_or_nothing)}."
            )
        if self.by is not None and (self.people is not None or self.per_step is not None):
            raise InputError(
                "people and per_step belong to a campaign, and not to by. To limit who gets a dose "
                "on a detection, give among."
            )
        if self.by is None and self.delay != 0:
            raise InputError("delay of Vaccination belongs to by. For a campaign, give start.")


@dataclass(frozen=True)
class Closure:
    """Nobody meets in these `layers`, by default all, from `start` until `end` or for `duration`.

    Parameters
    ----------
    efficacy
        The share of their hazard that goes. Below 1 it stands for masks, distance or fresh air, and
        nobody loses a day.
    start, end
        A step, a date or a `When`. After a `duration`, a `When` with `within` can set it off again.
    among
        Ids, a column or "unvaccinated": only contacts of which at least one end is among them.

    Examples
    --------
    >>> import epicavity as ec
    >>> path = ec.Network.from_edges(zip("abc", "bcd"))
    >>> certain = ec.SIR(transmission=1, infectious_period=1)
    >>> ec.simulate(path, certain, initial=["a"], measures=ec.Closure(start=2), runs=9).size
    3.0
    """

    layers: Layers = None
    _: KW_ONLY
    efficacy: float = 1
    start: Time = 0
    end: Time | None = None
    duration: Length | None = None
    among: Ids | None = None

    def __post_init__(self) -> None:
        _check(self, chances=["efficacy"], needed={}, lengths={"duration": 1})


Measure: TypeAlias = Isolation | Testing | Quarantine | Vaccination | Closure
KINDS = {kind.__name__.lower(): kind for kind in get_args(Measure)}


def _check(
    measure: Measure, *, chances: list[str], needed: dict[str, int], lengths: dict[str, int]
) -> None:
    """`needed` and the optional `lengths` give the least number of steps for each."""
    kind = type(measure).__name__
    for name in chances:
        validate.probability(f"{name} of {kind}", getattr(measure, name))
    for name, low in (needed | lengths).items():
        value = getattr(measure, name)
        if (value is None and name in lengths) or (name == "delay" and isinstance(value, Duration)):
            continue
        if seconds_of(value) is None:
            validate.count(f"{name} of {kind} (unless it is a time such as '7d')", value, low)
    for name in "people", "among", "adoption", "layers":
        value = getattr(measure, name, None)
        if isinstance(value, Iterator) or (
            isinstance(value, Iterable) and not isinstance(value, Sized)
        ):
            object.__setattr__(measure, name, list(value))  # every option and run reads it again
    if measure.among is not None and not isinstance(measure.among, Iterable):
        raise InputError(
            f"among of {kind} must be ids or a column, not {validate.shown(measure.among)}."
        )
    _check_layers(kind, getattr(measure, "layers", None))
    if not (isinstance(measure, Testing) and measure.start == "random"):
        _check_time(f"start of {kind}", measure.start)
    if measure.end is not None:
        _check_time(f"end of {kind}", measure.end)


def _check_layers(kind: str, layers: object) -> None:
    if layers is None or isinstance(layers, str):
        return
    if isinstance(layers, Mapping) or not isinstance(layers, Iterable):
        raise InputError(f"layers of {kind} must be a list of names, not {validate.shown(layers)}.")
    if not list(layers):
        raise InputError(f"layers of {kind} is empty. Name some, or leave it out for all.")


def _check_time(name: str, time: object) -> None:
    """The rest needs the network's calendar."""
    if not isinstance(time, When | str) and seconds_of(time) is None and date_seconds(time) is None:
        validate.count(f"{name} (unless it is a date, a time such as '7d', or a When)", time, 0)
