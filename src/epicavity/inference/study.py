"""What `infer` and `fit` are asked: an outbreak, and the parameters that are unknown in it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from epicavity.disease.model import Disease, as_disease
from epicavity.inference.outbreak.history import IMPLIED_VACCINATION
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.observed import Leeway, Observed, named_measures
from epicavity.inference.outbreak.outbreaks import outbreak_of
from epicavity.inference.outbreak.paths import require_explanation
from epicavity.inference.sampling.unknowns import EFFICACY, Unknowns
from epicavity.inference.unknowns.layers import as_factors, layer_names
from epicavity.inference.unknowns.parameters import Parameters
from epicavity.inference.unknowns.priors import NoContactError, kinds_by_name, parameters_of
from epicavity.inference.unknowns.usual_unknowns import AUTO, usual_unknowns
from epicavity.measures.kinds import Testing
from epicavity.model.scaling import scalable
from epicavity.network.network import Network, NetworkLike, as_network
from epicavity.network.time.calendar import Moment
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError

Priors: TypeAlias = Mapping[str, tuple[Moment, Moment]] | None
START = "start"
_NEARLY_ALL, _FEWEST_PEOPLE = 0.9, 12  # fewer may well all be cases, as in a household


@dataclass(frozen=True, eq=False)
class Study:
    """The first five are the arguments, from which `study_of` makes the same again."""

    net: Network
    disease: Disease
    observed: Observed
    unknown: tuple[str, ...]
    priors: Priors
    outbreak: Outbreak
    parameters: Parameters | None  # None if nothing but the start is unknown

    @property
    def unknowns(self) -> Unknowns | None:
        return None if self.parameters is None else self.parameters.unknowns

    def typical(self) -> Outbreak:
        """With the middle of each prior."""
        return self.outbreak if self.parameters is None else self.parameters.typical()

    def everyone_a_case(self) -> list[str]:
        """A note, if the network seems to have been made from the line list alone."""
        people = self.net.n_nodes
        cases = int(self.outbreak.events.cases(people).sum())
        if people < _FEWEST_PEOPLE or cases < _NEARLY_ALL * people:
            return []
        return [
            f"Of the {people:,} people, {'all' if cases == people else f'{cases:,}'} are cases. If "
            "others were at risk too, transmission comes out too high and the outbreak seems to "
            "have run out of people. Add them to the file, or give --population."
        ]

    def require_explanation(self, typical: Outbreak) -> None:
        try:
            require_explanation(typical)
        except InputError as error:
            limits = [] if self.parameters is None else self.parameters.limits()
            raise InputError(" ".join([str(error), *limits])) from None


def study_of(
    net: NetworkLike,
    disease: Disease,
    observed: Observed,
    unknown: Iterable[str] | None = (),
    priors: Priors = None,
    *,
    keep_groups: bool = True,
) -> Study:
    net, disease, observed = as_network(net), as_disease(disease), observed.checked()
    names = _names(unknown)
    if AUTO in names:
        return _usual_study(net, disease, observed, [x for x in names if x != AUTO], priors)
    layers = [name for name in layer_names(net) if name in names]
    apart = as_factors(net, disease, layers)
    # With factors of 1, the contacts' weights are the sums of their layers' own.
    sampled = (
        disease.with_parameters({f"{x} factor": 1.0 for x in net.layers}) if apart else disease
    )
    own, leeway, bounds = _with_leeway(net, observed, names, priors)
    outbreak = outbreak_of(
        net,
        scalable(net, sampled) if layers else sampled,
        own,
        keep_groups=keep_groups and (apart or set(layers) <= {"transmission"}),
        leeway=leeway,
    )
    known = [*kinds_by_name(outbreak, _yes_or_no(net)), *leeway.columns, START]
    wanted = [_known(name, list(dict.fromkeys(known))) for name in names]
    for name in outbreak.history.measures.keys() & wanted:
        if name == START or kinds_by_name(outbreak, [])[name] != EFFICACY:
            raise InputError(
                f"{name!r} names both a measure and something else. Rename the measure."
            )
    implied = outbreak.history.measures.keys() - named_measures(observed.measures).keys()
    if IMPLIED_VACCINATION in implied and IMPLIED_VACCINATION not in wanted:
        wanted.append(IMPLIED_VACCINATION)  # nothing else says how well the listed doses work
    wanted, parameters = [name for name in wanted if name != START], None
    if wanted:
        factored = disease if apart else None
        parameters = parameters_of(net, outbreak, wanted, bounds, factored, leeway.columns)
    elif bounds:
        raise InputError(f"priors names {', '.join(bounds)}, but unknown does not.")
    return Study(net, disease, observed, tuple(names), priors, outbreak, parameters)


def _known(name: str, known: list[str]) -> str:
    try:
        return validate.choice("unknown", name, known)
    except InputError as error:
        raise InputError(f"{error} A column of people must come with --nodes.") from None


def _usual_study(
    net: Network, disease: Disease, observed: Observed, named: list[str], priors: Priors
) -> Study:
    """A layer in which nobody has met so far says nothing of its transmission, and has none."""
    names = usual_unknowns(net, disease, observed, named)
    while True:
        try:
            return study_of(net, disease, observed, names, priors)
        except NoContactError as error:
            if error.layer in named or len(set(names) & set(layer_names(net))) == 1:
                raise
            names.remove(error.layer)


def _names(unknown: Iterable[str] | None) -> list[str]:
    if unknown is None:
        return []
    several = isinstance(unknown, Iterable) and not isinstance(unknown, str)
    names = list(unknown) if several else [unknown]
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"unknown must be a list of names, not {validate.shown(name)}.")
    return list(dict.fromkeys(map(str, names)))


def _with_leeway(
    net: Network, observed: Observed, names: list[str], priors: Priors
) -> tuple[Observed, Leeway, dict[str, tuple[Moment, Moment]]]:
    """What is left of the observations once the unknowns are free, and the sampler's priors."""
    measures, bounds, latest = named_measures(observed.measures), dict(priors or {}), None
    for name in measures.keys() & names:
        measure = measures[name]
        if isinstance(measure, Testing):
            raise InputError(
                f"{name!r} has no efficacy to estimate. A positive test is isolated as well as the "
                "Isolation beside it says, so name that in unknown."
            )
        measures[name] = replace(measure, efficacy=0.5)
    if START in names and observed.start is not None:
        raise InputError("start is given, so leave it out of unknown, or give its range in priors.")
    if START in names and START in bounds:
        both = bounds.pop(START)
        if not isinstance(both, tuple | list) or len(both) != 2:
            raise InputError(
                f"The prior of start must be (earliest, latest), not {validate.shown(both)}."
            )
        observed, latest = replace(observed, start=both[0]), both[1]
    if "reporting" in names:
        observed = replace(observed, reporting=None)
    taken = {*layer_names(net), *measures, "spontaneous", "reporting", "drift", START}
    columns = tuple(name for name in names if name in net.attributes and name not in taken)
    leeway = Leeway("spontaneous" in names, "reporting" in names, columns, START in names, latest)
    return replace(observed, measures=measures), leeway, bounds


def _yes_or_no(net: Network) -> list[str]:
    """The columns to offer."""
    return [str(name) for name, each in net.attributes.items() if each.dtype == bool]
