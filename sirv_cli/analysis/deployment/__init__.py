"""Choosing a deployment from one log, and where to log next. This is the project's own method, not the paper's.

Start with `choice.py`, which proposes candidates; `candidates.py` ranks them. The proposals come from the games that
`fits.py` fits, some by way of `cone.py`. `plan.py` spends new rows. docs/recommend.md describes the steps.
A change that gives another recommendation from the same log raises `REVISION` in study/store/updating.py.
"""
