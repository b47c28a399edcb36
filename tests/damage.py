"""Seeded damage to a file, of the kinds that disks, copies and editors do."""

import random


def flip(content, rng):
    """One bit, near the start in every other case."""
    at = rng.randrange(min(len(content), rng.choice([300, len(content)])))
    return content[:at] + bytes([content[at] ^ 1 << rng.randrange(8)]) + content[at + 1 :]


def zero(content, rng):
    at = rng.randrange(len(content) // 2)
    return content[:at] + bytes(len(content[at : at + 4096])) + content[at + 4096 :]


def cut(content, rng):
    """At the end of a line if there is one, so that a table still reads as a table."""
    end = rng.randrange(len(content) // 2, len(content))
    return content[: content.rfind(b"\n", 0, end) + 1 or end]


def empty(content, rng):
    return b""


def remove(content, rng):
    return None


HARMS = (flip, zero, cut, empty, remove)


def damage(path, harm, seed=0):
    before = path.read_bytes()
    after = harm(before, random.Random(f"{path.name} {harm.__name__} {seed}"))
    assert after != before
    path.unlink()
    if after is not None:
        path.write_bytes(after)
