"""Independent random streams, all fixed by one seed."""

import hashlib
import json

import numpy as np


def stream(seed: int, *labels: str | int) -> np.random.Generator:
    """The generator for one piece of work, such as ("climate", 3).

    Streams are spawned by name and not by position, so adding a species or a harvest rate
    leaves the draws of the others as they were.

    Args:
        seed: The study's seed.
        labels: What names the piece of work.

    Returns:
        A generator that depends on nothing else.
    """
    digest = hashlib.sha256(json.dumps(labels).encode()).digest()
    spawn_key = np.frombuffer(digest[:16], dtype="<u4").tolist()
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=spawn_key)))
