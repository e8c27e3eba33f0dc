"""Each path's random numbers, from (seed, stream name, start, path) alone."""

import hashlib

import numpy as np

from coarsefit.arrays import Array

# Raise this if the same seed comes to give other paths. Trajectory files record it.
STREAM_VERSION = 1


def stream_key(seed: int, stream: str) -> Array:
    digest = hashlib.blake2b(f"{seed}\0{stream}".encode(), digest_size=32).digest()
    return np.frombuffer(digest, "<u8")


def splitmix(words: Array) -> Array:
    """SplitMix64's output function: a bijection that spreads every bit over the word."""
    words = (words ^ (words >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> 27)) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> 31)


def seed_generators(key: Array, starts: Array, paths: Array) -> Array:
    """xoshiro256++ states, [word, path]. Under one key no two paths share even a word's value."""
    identity = splitmix((starts.astype(np.uint64) << 32) | paths.astype(np.uint64))
    return splitmix(identity + key[:, None])


def next_words(state: Array) -> Array:
    """Advance xoshiro256++ in place."""

    def rotate(words: Array, bits: int) -> Array:
        return (words << bits) | (words >> (64 - bits))

    s0, s1, s2, s3 = state.copy()
    state[:] = s0 ^ s1 ^ s3, s0 ^ s1 ^ s2, s0 ^ s2 ^ (s1 << 17), rotate(s1 ^ s3, 45)
    return rotate(s0 + s3, 23) + s0


def unit_interval(words: Array) -> Array:
    return (words >> 12) * 2.0**-52
