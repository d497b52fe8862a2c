"""The random walk in the logarithm of transmission, and its sd, given everyone's course.

Metropolis updates add a triangle to the walk, at every width from one block to all of them. The sd
is drawn twice, with the walk fixed and with the walk in proportion to it, since either alone mixes
slowly (Yu & Meng 2011).
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import allocating, inline, inner
from epicavity.runtime.streams import Stream, below, exponential, uniform

_CYCLES = 2
_REACH = 3.5  # of a proposal, in standard deviations of what it is for


class Prior(NamedTuple):
    """The sd is that over one generation, on the scale of logarithms."""

    centre: float
    spread: float  # 0 for a half-normal of scale 1
    per_block: float  # the sd over a block, if that is 1
    anchor: int  # the block whose transmission the parameters give
    mean: float  # of the walk there, by the priors of the layers that move with it
    precision: float  # of that; 0 if no layer is fitted, so that the walk is 0 there


class Walk(NamedTuple):
    logs: Floats  # (blocks,)
    escaped: Floats  # (blocks,) the hazard that did not infect, before drift
    offsets: Indices  # (blocks + 1,) of the infections
    forces: Floats  # (infections,) from contacts, before drift
    unaided: Floats  # (infections,)
    fits: Floats  # (blocks,) the logarithm of each one's likelihood
    tried: Floats  # (2, blocks) other `logs` and `fits`


@allocating
def walk_of(
    logs: Floats, escaped: Floats, blocks: Indices, forces: Floats, unaided: Floats
) -> Walk:
    offsets = np.zeros(len(logs) + 1, np.int64)
    for block in blocks:
        offsets[block] += 1
    for block in range(len(logs)):
        offsets[block + 1] += offsets[block]
    in_order = np.empty((2, len(blocks)))
    for infection, block in enumerate(blocks):
        offsets[block] -= 1
        in_order[0, offsets[block]] = forces[infection]
        in_order[1, offsets[block]] = unaided[infection]
    fits, tried = np.empty(len(logs)), np.empty((2, len(logs)))
    return Walk(logs, escaped, offsets, in_order[0], in_order[1], fits, tried)


@inner
def redraw_walk(stream: Stream, walk: Walk, prior: Prior, log_sd: float) -> float:
    """Gives the new logarithm of the sd."""
    count = len(walk.logs)
    for block in range(count):
        walk.fits[block] = _fit(walk, block, walk.logs[block])
    for _ in range(_CYCLES):
        width, precision = 1, 1 / (math.exp(log_sd) * prior.per_block) ** 2
        while width < 4 * count:
            for centre in range(below(stream, min(width, count)), count, width):
                _try_triangle(stream, walk, prior, precision, centre, width)
            width *= 2
        log_sd = _try_sd(stream, walk, prior, log_sd)
        for reach in 0.3, 1.5:
            log_sd = _try_scaling(stream, walk, prior, log_sd, reach)
    return log_sd


@inner
def _fit(walk: Walk, block: int, log: float) -> float:
    factor, product, total = math.exp(log), 1.0, 0.0
    for infection in range(walk.offsets[block], walk.offsets[block + 1]):
        product *= -math.expm1(-walk.unaided[infection] - factor * walk.forces[infection])
        if product < 1e-200:
            product, total = 1.0, total + math.log(product)
    return total + math.log(product) - factor * walk.escaped[block]


@inline
def _height(prior: Prior, block: int, centre: int, width: int) -> float:
    if block == prior.anchor and prior.precision == 0:
        return 0.0
    return max(1 - abs(block - centre) / width, 0.0)


@inner
def _try_triangle(
    stream: Stream, walk: Walk, prior: Prior, precision: float, centre: int, width: int
) -> None:
    """`precision` is that of the walk's move from one block to the next."""
    first, stop = max(centre - width + 1, 0), min(centre + width, len(walk.logs))
    # The logarithm of the prior changes by slope × size - curvature × size² / 2.
    height = _height(prior, prior.anchor, centre, width)
    slope = prior.precision * height * (prior.mean - walk.logs[prior.anchor])
    curvature, information = prior.precision * height**2, 1e-2
    for block in range(max(first, 1), min(stop + 1, len(walk.logs))):
        rise = _height(prior, block, centre, width) - _height(prior, block - 1, centre, width)
        slope -= precision * rise * (walk.logs[block] - walk.logs[block - 1])
        curvature += precision * rise**2
    for block in range(first, stop):
        infections = walk.offsets[block + 1] - walk.offsets[block]
        information += infections * _height(prior, block, centre, width) ** 2
    size = (2 * uniform(stream) - 1) * _REACH / math.sqrt(curvature + information)
    for block in range(first, stop):
        walk.tried[0, block] = walk.logs[block] + size * _height(prior, block, centre, width)
    _is_taken(stream, walk, first, stop, slope * size - curvature * size**2 / 2)


@inner
def _is_taken(stream: Stream, walk: Walk, first: int, stop: int, gain: float) -> bool:
    """Metropolis' rule for the `tried` logarithms. `gain` is that in the prior's."""
    for block in range(first, stop):
        walk.tried[1, block] = _fit(walk, block, walk.tried[0, block])
        gain += walk.tried[1, block] - walk.fits[block]
    if not gain > -exponential(stream):
        return False
    for block in range(first, stop):
        walk.logs[block], walk.fits[block] = walk.tried[0, block], walk.tried[1, block]
    return True


@inline
def _log_prior(prior: Prior, log_sd: float) -> float:
    if prior.spread:
        return -0.5 * ((log_sd - prior.centre) / prior.spread) ** 2
    return log_sd - 0.5 * math.exp(2 * log_sd)


@inline
def _try_sd(stream: Stream, walk: Walk, prior: Prior, log_sd: float) -> float:
    moves, squares = len(walk.logs) - 1, 0.0
    for block in range(moves):
        squares += ((walk.logs[block + 1] - walk.logs[block]) / prior.per_block) ** 2
    for _ in range(4):
        tried = log_sd + (2 * uniform(stream) - 1) * _REACH / math.sqrt(2 * moves + 2)
        gain = _log_prior(prior, tried) - _log_prior(prior, log_sd) - moves * (tried - log_sd)
        gain -= squares * (math.exp(-2 * tried) - math.exp(-2 * log_sd)) / 2
        if gain > -exponential(stream):
            log_sd = tried
    return log_sd


@inline
def _try_scaling(stream: Stream, walk: Walk, prior: Prior, log_sd: float, reach: float) -> float:
    tried, fixed = log_sd + (2 * uniform(stream) - 1) * reach, walk.logs[prior.anchor]
    for block in range(len(walk.logs)):
        walk.tried[0, block] = fixed + (walk.logs[block] - fixed) * math.exp(tried - log_sd)
    gain = _log_prior(prior, tried) - _log_prior(prior, log_sd)
    return tried if _is_taken(stream, walk, 0, len(walk.logs), gain) else log_sd
