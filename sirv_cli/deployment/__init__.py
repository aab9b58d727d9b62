"""Bounding and choosing deployments, for one log at a time. This is the project's own method, not the paper's.

Like `method`, it has no files, no randomness and no sight of the true game. Payoffs lie in [0, 1].
docs/deployments.md describes the steps, and docs/guarantees.md, sections 7 to 10, proves the bounds.

Axes:

    K  deployments
    A  deviations: the actions of all roles, the first role's first
    C  cells: how many players of each role take each action
    S  slots: a cell, and an action that is played in it
    O  one role's contexts: what all the players but one of that role do
"""
