"""Marks for a program that runs under `gpuscope record`. They do nothing when it is not being recorded.

with gpuscope.scope("generate"):
    for token in tokens:
        ...
        gpuscope.step()
"""

from gpuscope._marks import pause, resume, step
from gpuscope._scope import scope

__all__ = ["pause", "resume", "scope", "step"]
