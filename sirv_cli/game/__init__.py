"""What a game is: its players, actions and cells, and what a deviation gains.

Start with `roles.py`, which numbers the cells and slots of any game. `seats.py` is the same for named seats, in the
layout of the paper's batched arrays. `labels.py` adds the user's names, `gains.py` the gains from deviating, and
`order.py` a game's interaction order.

Axes, here and in `solvers`, `bounds` and `deployment`:

    K  deployments
    A  deviations: the actions of all roles, the first role's first
    C  cells: how many players of each role take each action
    S  slots: a cell, and an action that is played in it
    O  one role's contexts: what all the players but one of that role do
"""
