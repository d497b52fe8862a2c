"""The posterior by sampling."""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.posterior import Posterior
from epicavity.inference.sampling.chains import CHAINS, Samples, run_chains
from epicavity.inference.sampling.diagnostics import error_of_mean, rhat_of_chances, split_rhat
from epicavity.inference.sampling.ranks import Convergence, convergence_of
from epicavity.inference.sampling.unknowns import Unknowns
from epicavity.runtime.arrays import Floats
from epicavity.runtime.executors import Executor

#: For the worst of all people's chances. The typical one is several times better.
_LARGEST_RHAT, _LARGEST_ERROR = 1.1, 0.05
_PEOPLE_AT_ONCE = 4096


def by_sampling(
    outbreak: Outbreak, unknowns: Unknowns | None, *, effort: float, seed: int, executor: Executor
) -> Posterior:
    samples, means = run_chains(
        outbreak,
        unknowns,
        with_sums=True,
        is_enough=lambda x: has_settled(unknowns, x) and not _diagnosis_of(outbreak, x).doubt,
        effort=effort,
        seed=seed,
        executor=executor,
    )
    return Posterior(
        nodes=means.nodes,
        times=means.times,
        links=means.links,
        people=means.people + means.people_from.cumsum(axis=0),
        draws=samples.draws,
        chains=CHAINS,
        iterations=samples.sweeps,
        values=samples.values,
        **_diagnosis_of(outbreak, samples)._asdict(),
    )


def convergence_by_unknown(unknowns: Unknowns, values: Floats) -> list[Convergence]:
    """`values` hold one chain after another."""
    by_chain = values.reshape(CHAINS, -1, values.shape[1])
    return [convergence_of(by_chain[..., which]) for which in range(len(unknowns.kinds))]


def has_settled(unknowns: Unknowns | None, samples: Samples) -> bool:
    if unknowns is None or samples.values is None:
        return True
    return all(each.is_enough for each in convergence_by_unknown(unknowns, samples.values))


class _Diagnosis(NamedTuple):
    rhat: float  # the largest, over people's chances and the totals
    errors: Floats
    doubt: str  # what is wrong, if anything


def _diagnosis_of(outbreak: Outbreak, samples: Samples) -> _Diagnosis:
    totals = samples.draws.infections.cumsum(axis=1, dtype=float)[
        :, [outbreak.sizes.starts - 1, -1]
    ]
    rhats, errors = [split_rhat(totals.reshape(CHAINS, -1, 2), 0.05).max()], []
    for first in range(0, outbreak.sizes.nodes, _PEOPLE_AT_ONCE):
        batches = samples.batches[:, :, first : first + _PEOPLE_AT_ONCE].astype(float)
        rhats.append(rhat_of_chances(batches).max())
        errors.append(error_of_mean(batches))
    rhat, worst, doubt = float(np.max(rhats)), max(each.max() for each in errors), ""
    if rhat > _LARGEST_RHAT:
        doubt = f"the chains disagree (R-hat is {rhat:.2f}, and should be at most {_LARGEST_RHAT})"
    elif worst > _LARGEST_ERROR:
        doubt = f"a person's chance still has a Monte Carlo error of {worst:.2f}"
    return _Diagnosis(rhat, np.concatenate(errors), doubt)
