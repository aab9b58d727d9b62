"""Choosing a deployment from one log, and where to log next. This is the project's own method, not the paper's.

Start with `choice.py`, which proposes candidates and ranks them by their bounds. The proposals come from the games that
`fits.py` fits, some by way of `cone.py`. `plan.py` spends new rows. docs/deployments.md describes the steps.
"""
