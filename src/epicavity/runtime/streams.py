"""Random numbers inside kernels.

A stream is one 64-bit word of SplitMix64 (Steele, Lea & Flood 2014). Each run starts its own from
the seed and the run's number, so an answer does not depend on which thread or machine ran it.
"""

import math
import numbers
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.kernels import inline, kernel
from epicavity.runtime.validate import shown

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Stream: TypeAlias = NDArray[np.uint64]

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_UNIT = 2.0**-53
_SEEDS = 10**15  # few enough for JSON and spreadsheets to keep every digit


def generator(rng: Seed) -> np.random.Generator:
    """The NumPy generator that the argument `rng` stands for."""
    whole = isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and int(rng) >= 0
    if not (whole or rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence)):
        raise InputError(
            f"rng (the seed) must be a whole number from 0 or a NumPy generator, not {shown(rng)}."
        )
    return np.random.default_rng(rng)


def draw_seed(rng: Seed) -> int:
    """A seed for `start_stream`."""
    return int(generator(rng).integers(2**63))


def seed_and_generator(rng: Seed) -> tuple[int, np.random.Generator]:
    """A seed that stands for `rng`, and a generator that is at the start of that seed's numbers.

    A generator that is still as a seed made it stands for that seed. Any other draws a new one.
    """
    random = generator(rng)
    if isinstance(rng, numbers.Integral):
        return int(rng), random
    source = random.bit_generator
    entropy = getattr(source.seed_seq, "entropy", None)
    if isinstance(source, np.random.PCG64) and isinstance(entropy, numbers.Integral):
        seed = int(entropy)
        if seed < _SEEDS and source.state == np.random.PCG64(seed).state:
            return seed, random
    seed = int(random.integers(_SEEDS))
    return seed, np.random.default_rng(seed)


def printable_seed(rng: Seed) -> int:
    """A short seed that stands for `rng`, so that a user can repeat the work."""
    random = generator(rng)
    return int(rng) if isinstance(rng, numbers.Integral) else int(random.integers(10**6))


def new_stream() -> Stream:
    """Room for a stream, to be set by `start_stream`. The padding keeps threads' words apart."""
    return np.zeros(16, dtype=np.uint64)


@inline
def _scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def start_stream(stream: Stream, seed: int, run: int) -> None:
    """Set `stream` to the start of run number `run`."""
    stream[0] = _scramble(_scramble(np.uint64(seed)) + np.uint64(run) * _STRIDE)


@inline
def substream(stream: Stream, key: np.uint64, index: int) -> None:
    """Move to the numbers that a run keeps for one node or arc, whatever else happens in it.

    Runs that differ in a plan then have common random numbers. `key` is drawn once in a run.
    """
    stream[0] = key + (np.uint64(index) << np.uint64(24)) * _STRIDE


@inline
def bits(stream: Stream) -> np.uint64:
    """64 random bits."""
    stream[0] += _STRIDE
    return _scramble(stream[0])


@inline
def uniform(stream: Stream) -> float:
    """A number from [0, 1)."""
    return np.int64(bits(stream) >> np.uint64(11)) * _UNIT


@inline
def below(stream: Stream, bound: int) -> int:
    """A whole number from 0 to `bound - 1`."""
    return int(uniform(stream) * bound)


def _ziggurat(layers: int = 256, tail: float = 7.69711747013104972) -> tuple[Floats, Floats]:
    """Widths and heights of equal-area layers under exp(-x) (Marsaglia & Tsang 2000)."""
    area = (tail + 1) * math.exp(-tail)
    widths = [tail + 1, tail]
    while len(widths) < layers:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    edges = np.array([*widths, 0.0])
    return edges, np.exp(-edges)


_WIDTHS, _HEIGHTS = _ziggurat()


@inline
def exponential(stream: Stream) -> float:
    """An exponential number of mean 1. Nearly always, it costs one word and no logarithm."""
    offset = 0.0
    while True:
        word = bits(stream)
        layer = word & np.uint64(255)
        x = np.int64(word >> np.uint64(11)) * _UNIT * _WIDTHS[layer]
        upper = layer + np.uint64(1)
        if x < _WIDTHS[upper]:
            return offset + x
        if layer == 0:
            offset += _WIDTHS[1]
        elif _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[upper] - _HEIGHTS[layer]) < math.exp(-x):
            return offset + x
