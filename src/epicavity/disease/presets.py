"""Real diseases by name. Their sources are in docs/models.md."""

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple

from epicavity.disease.durations import Duration, Span, is_real, mean_and_sd
from epicavity.disease.kinds.staged import SCEIR, SEIR, TaperingSEIR
from epicavity.disease.levels import ChanceWithHazard, Scale
from epicavity.disease.model import Factors
from epicavity.disease.units import Days
from epicavity.network.network import Network, calendar_of, outline_of
from epicavity.network.values import Values, node_values
from epicavity.runtime import validate
from epicavity.runtime.arrays import expand
from epicavity.runtime.errors import InputError

#: The periods that a preset may divide in two, each with the parameters of its parts in order.
_PERIODS = {
    "incubation": ("latent", "incubation"),
    "infectious_period": ("infectious_period", "late_period"),
}


class Preset(NamedTuple):
    model: type[SEIR]
    durations: Mapping[str, Days | Duration]
    #: The other parameters of transmission, as shares of the level at the onset of symptoms.
    shares: Mapping[str, float]
    remark: str = ""

    def parameters(self, net: Network | None, given: Mapping[str, Any]) -> dict[str, Any]:
        """All of the model's, from `transmission` and whichever others are `given`.

        `incubation` is the whole time from infection to onset, unless `latent` is given too, and
        `infectious_period` is that from onset to recovery. Each is divided as the preset's own is.
        A mean without an sd keeps the preset's ratio of the two.
        """
        values: dict[str, Any] = {**self.durations, **given}
        for whole, parts in _PERIODS.items():
            divided = set(parts) <= set(self.durations)
            if divided and set(parts) & set(given) == {whole}:
                values |= zip(parts, self._divided(net, whole, given[whole]), strict=True)
        for name, usual in self.durations.items():
            if net is not None and values[name] is not usual:
                values[name] = _as_spread(net, name, values[name], usual)
        for name, share in self.shares.items():
            if name not in given:
                values[name] = _share_of(net, given["transmission"], share, given.get("layers"))
        return values

    def _divided(self, net: Network | None, name: str, whole: Span) -> tuple[Span, Span]:
        if net is None:
            raise InputError(f"With a histogram, {name} cannot be changed in this preset.")
        first, second = (mean_and_sd(net, x, self.durations[x])[0] for x in _PERIODS[name])
        if isinstance(whole, Duration | timedelta):
            mean, sd = mean_and_sd(net, name, whole)
            share = _share_of_the_first(name, first / (first + second), mean)
            return _part(net, whole, mean, sd, share), _part(net, whole, mean, sd, 1 - share)
        means = expand(node_values(net, name, whole, low=1), net.n_nodes)
        share = _share_of_the_first(name, first / (first + second), float(means.min()))
        each = whole if isinstance(whole, float) else means
        return _at_least_a_step(each * share), _at_least_a_step(each * (1 - share))


def _as_spread(net: Network, name: str, given: Span, usual: Days | Duration) -> Span:
    if not isinstance(usual, Duration):
        return given
    mean = Duration(given) if isinstance(given, float) else given
    if not isinstance(mean, Duration) or mean.sd is not None:
        return given
    (steps, _), (usual_mean, usual_sd) = (mean_and_sd(net, name, x) for x in (mean, usual))
    return given if usual_sd is None else _part(net, mean, steps, steps * usual_sd / usual_mean, 1)


def _share_of_the_first(name: str, usual: float, steps: float) -> float:
    """As near the `usual` one as leaves each stage a step."""
    if steps < 2:
        raise InputError(
            f"This preset divides {name} into two stages, so it must last at least 2 steps, not "
            f"{steps:.3g}. Give a shorter --time-step, or use --disease seir."
        )
    return min(max(usual, 1 / steps), 1 - 1 / steps)


def _at_least_a_step(steps: Any) -> Any:
    """Rounding can leave a stage just under one."""
    return max(steps, 1.0) if isinstance(steps, float) else steps.clip(min=1)


def _part(net: Network, whole: Span, mean: float, sd: float | None, share: float) -> Duration:
    """With that share of the mean and of the variance, in the unit of the `whole`."""
    sizes = [_at_least_a_step(mean * share)]
    if sd is not None:
        sizes.append(min(sd * math.sqrt(share), sizes[0]))
    if is_real(whole):
        return Duration(*(timedelta(seconds=x * calendar_of(net).width) for x in sizes))
    return Duration(*sizes)


def _share_of(net: Network | None, transmission: Values, share: float, layers: Factors) -> Values:
    if net is None:
        chance = validate.probability("transmission", transmission)
        hazard = Scale.HAZARD.level(transmission if isinstance(transmission, float) else chance)
        return ChanceWithHazard(chance * share, hazard * share)
    if isinstance(transmission, float):
        validate.probability("transmission", transmission)
    scale = Scale.HAZARD if layers else Scale.in_steps(outline_of(net))
    return scale.scaled(net, transmission, share)


PRESETS = {
    # Li & Saad, Sec. II.
    "covid19": Preset(
        SEIR, {"incubation": Days(5), "infectious_period": Days(8)}, {"presymptomatic": 0.5}
    ),
    # InfluSim has adults contagious for 4.1 days, with 90% of that in the first half, and half as
    # contagious for half a day before. So about a quarter of transmission precedes symptoms.
    "influenza": Preset(
        TaperingSEIR,
        {
            "incubation": Duration("1.4d", "0.7d"),
            "infectious_period": Days(1.2),
            "late_period": Days(2.9),
        },
        {"presymptomatic": 0.3, "late_transmission": 0.05},
    ),
    # US guidance has the rash on day 14. Lessler et al. have a median incubation period of 12.5
    # days, and 95% within 17.7. These stages take 13 days, with that spread.
    "measles": Preset(
        SCEIR,
        {
            "latent": Duration("9d", "2.5d"),
            "incubation": Duration("4d", "1.2d"),
            "infectious_period": Days(4),
        },
        {"presymptomatic": 1.0},
        "Its onset is the rash, and not the prodrome.",
    ),
}


def preset(
    name: str, *, transmission: float, susceptibility: Values = 1.0, layers: Factors = None
) -> SEIR:
    """A real disease, as `--disease` gives it: "covid19", "influenza" or "measles".

    Parameters
    ----------
    transmission
        The chance per step of infecting a contact, at the onset of symptoms. The other stages have
        their shares of that. To `calibrate` the disease, give any chance between 0 and 1.
    susceptibility, layers
        Factors on the hazard, by person and by layer, as in any disease.

    Examples
    --------
    >>> import epicavity as ec
    >>> ec.preset("covid19", transmission=0.02)
    SEIR(transmission=0.02, infectious_period=8.0, incubation=5.0, presymptomatic=0.01)
    """
    chosen = PRESETS[validate.choice("name", name, PRESETS)]
    values = chosen.parameters(None, {"transmission": transmission})
    return chosen.model(**values, susceptibility=susceptibility, layers=layers)
