"""Mixing bits, for hashes and for random numbers that no partitioning can change."""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array

ODD = np.uint64(0x9E3779B97F4A7C15)


def scramble(words: Array) -> Array:
    """Mix the bits of each uint64, in place and one to one (the SplitMix64 finaliser)."""
    words ^= words >> np.uint64(30)
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words


def node_uniforms(nodes: Array, key: int) -> Array:
    """A number in [0, 1) for each node, a function of the node and the key alone."""
    uniforms: Array = (scramble(nodes.astype(np.uint64) * ODD + np.uint64(key)) >> np.uint64(11)) * 2.0**-53
    return uniforms
