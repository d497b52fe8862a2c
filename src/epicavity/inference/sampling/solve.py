"""The posterior by sampling."""

import numpy as np

from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.posterior import Posterior, joined
from epicavity.inference.sampling.chains import CHAINS, Run, run_chains
from epicavity.inference.sampling.diagnostics import error_of_mean, rhat_of_chances, split_rhat
from epicavity.inference.sampling.ranks import Convergence, convergence_of
from epicavity.inference.sampling.sweeps import Sums
from epicavity.inference.sampling.unknowns import Unknowns
from epicavity.runtime.arrays import Floats
from epicavity.runtime.executors import Executor

#: For the worst of all people's chances. The typical one is several times better.
_LARGEST_RHAT, _LARGEST_ERROR = 1.1, 0.05


def by_sampling(
    outbreak: Outbreak, unknowns: Unknowns | None, *, effort: float, seed: int, executor: Executor
) -> Posterior:
    runs, sweeps = run_chains(
        outbreak,
        unknowns,
        with_sums=True,
        is_enough=lambda runs: not doubt_of(outbreak, runs)[1] and has_settled(unknowns, runs),
        effort=effort,
        seed=seed,
        executor=executor,
    )
    rhat, doubt = doubt_of(outbreak, runs)
    means = Sums(*(np.mean(each, axis=0) for each in zip(*(x.sums for x in runs), strict=True)))
    return Posterior(
        nodes=means.nodes,
        errors=error_of_mean(np.array([run.batches for run in runs])),
        times=means.times,
        links=means.links,
        people=means.people,
        draws=joined([run.draws for run in runs]),
        chains=CHAINS,
        doubt=doubt,
        rhat=rhat,
        iterations=sweeps,
        values=None if unknowns is None else np.concatenate([run.values for run in runs]),
    )


def convergence_by_unknown(unknowns: Unknowns, values: Floats) -> list[Convergence]:
    """`values` hold one chain after another."""
    by_chain = values.reshape(CHAINS, -1, values.shape[1])
    return [convergence_of(by_chain[..., which]) for which in range(len(unknowns.kinds))]


def has_settled(unknowns: Unknowns | None, runs: list[Run]) -> bool:
    if unknowns is None:
        return True
    values = np.concatenate([run.values for run in runs])
    return all(each.is_enough for each in convergence_by_unknown(unknowns, values))


def doubt_of(outbreak: Outbreak, runs: list[Run]) -> tuple[float, str]:
    """The largest R-hat, over people's chances and the totals; and what is wrong, if anything."""
    batches = np.array([run.batches for run in runs])
    infections = np.array([run.draws.infections for run in runs]).cumsum(axis=2, dtype=float)
    totals = infections[..., [outbreak.sizes.starts - 1, -1]]
    rhat = float(max(rhat_of_chances(batches).max(), split_rhat(totals, 0.05).max()))
    errors = error_of_mean(batches)
    if rhat > _LARGEST_RHAT:
        return (
            rhat,
            f"the chains disagree (R-hat is {rhat:.2f}, and should be at most {_LARGEST_RHAT})",
        )
    if errors.max() > _LARGEST_ERROR:
        return rhat, f"a person's chance still has a Monte Carlo error of {errors.max():.2f}"
    return rhat, ""
