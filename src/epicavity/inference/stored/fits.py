"""A fit's file has four sections: what was reported, the arguments, the network and the draws."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epicavity.disease.model import Disease
from epicavity.inference.drawn import Drawn
from epicavity.inference.outbreak.observed import Observed
from epicavity.inference.outbreak.rows import checked_cases
from epicavity.inference.stored.archive import Tables, opened_archive, require, write_archive
from epicavity.inference.stored.draws import drawn_from, stored_draws
from epicavity.inference.stored.networks import network_from, stored_network
from epicavity.inference.stored.values import decoded, encoded
from epicavity.inference.study import Study, study_of
from epicavity.runtime.files import Pathname
from epicavity.runtime.version import __version__

#: The fields of a `Fit` that are stored, by their public names.
REPORTED: dict[str, Any] = {
    "seed": int | None,
    "version": str,
    "converged": bool,
    "table": pd.DataFrame,
    "units": dict,
    "disease": Disease,
    "samples": pd.DataFrame,
    "start_estimate": int,
    "start_interval": tuple,
    "starts": pd.DataFrame,
    "observed": str,
    "curve": pd.DataFrame,
    "notes": list,
    "drift": pd.DataFrame | None,
    "reproduction": pd.DataFrame,
}
_SECTIONS = "reported", "arguments", "network", "draws"


def write_fit(path: Pathname, reported: Mapping[str, Any], drawn: Drawn) -> None:
    study, tables = drawn.study, Tables()
    parts = reported, _stored_arguments(study), stored_network(study.net), stored_draws(drawn)
    document: dict[str, Any] = {"written by": __version__}
    for section, part in zip(_SECTIONS, parts, strict=True):
        document[section] = {x: encoded(each, f"{section}/{x}", tables) for x, each in part.items()}
    write_archive(path, document, tables)


def read_fit(path: Pathname) -> tuple[dict[str, Any], Drawn]:
    with opened_archive(path) as (document, tables):
        reported, arguments, network, draws = (
            {name: decoded(each, tables) for name, each in document[section].items()}
            for section in _SECTIONS
        )
        for name, kind in REPORTED.items():
            require(isinstance(reported[name], kind), f"its {name} is of the wrong type")
        drawn = drawn_from(draws, _study(arguments, network))
        return {name: reported[name] for name in REPORTED}, drawn


def _stored_arguments(study: Study) -> dict[str, Any]:
    """As `fit` takes them."""
    given = study.observed.cases
    return study.observed.arguments() | {
        "cases": checked_cases(given),
        "seconds per number in cases": getattr(given, "attrs", {}).get("unit"),
        "disease": study.disease,
        "unknown": list(study.unknown),
        "priors": study.priors,
    }


def _study(arguments: dict[str, Any], network: dict[str, Any]) -> Study:
    arguments["cases"].attrs["unit"] = arguments.pop("seconds per number in cases")
    disease, unknown, priors = map(arguments.pop, ("disease", "unknown", "priors"))
    return study_of(network_from(network), disease, Observed(**arguments), unknown, priors)
