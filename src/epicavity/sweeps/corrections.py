"""Which points of a stored sweep an earlier release got wrong.

Up to version 2 of the journal, factors multiplied chances on weighted networks and logs too.
"""

from collections.abc import Callable

from epicavity.disease.levels import Scale
from epicavity.disease.model import Disease
from epicavity.network.network import Network, outline_of
from epicavity.network.stays import presence_of
from epicavity.sweeps.fingerprints import is_ours, name_of
from epicavity.sweeps.grids import Point

#: The analyses that multiply transmission by a factor themselves.
_SCALING = "allocate_apps", "risk_rankings", "simulate_threshold", "threshold", "tracing"
_CORRECTED_EVERYWHERE = "compare_measures", "fit", "infer"


def fault_up_to_version_2(
    analysis: Callable[..., object],
    net: Network,
    points: list[Point],
    options: dict[str, object],
) -> str:
    """What the earlier release did to these points, or nothing if they still stand."""
    name = name_of(analysis) if is_ours(analysis) else None
    if name in _CORRECTED_EVERYWHERE:
        return f"whose {name} has since been corrected"
    given = (options | point.options for point in points)
    acts = name == "simulate" and any({"measures", "spontaneous"} & each.keys() for each in given)
    if acts and presence_of(net) is not None:
        return "whose measures and infection from outside reached people who had left"
    if Scale.in_steps(outline_of(net)) is Scale.CHANCE:
        return ""
    for point in points:
        disease = point.disease
        if disease is None:
            scaled = name in (None, "allocate_apps")
        elif disease.scale_on(net) is Scale.HAZARD:
            scheduled = (options | point.options).get("schedule")
            calibrated = "r0" in point.values and _has_ratios(disease)
            scaled = name is None or name in _SCALING or bool(scheduled) or calibrated
        else:
            scaled = False
        if scaled:
            return "whose answers depended on the unit of weight"
    return ""


def flags_were_corrected(net: Network, diseases: set[str], *, by_r0: bool) -> bool:
    """Whether a command that names these diseases made other ones up to version 2."""
    if diseases & {"influenza", "measles"}:
        return True
    # With weights, a preset's shares are now of hazards. Version 1 also recorded what r0 gave.
    return (net.weighted or net.timed) and ("covid19" in diseases or by_r0)


def _has_ratios(disease: Disease) -> bool:
    """One level alone is calibrated to the same value on any scale."""
    given = disease.transmissions().values()
    if not all(isinstance(each, float) for each in given):
        return True
    return len({each for each in given if each}) > 1
