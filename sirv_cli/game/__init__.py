"""What a game is: its players, actions and cells, what a deviation gains, and its best CCE.

For the paper, start with `seats.py`, which lays out the joint profiles; `cce.py` solves batches of games through
`linear_programs.py`. Our additions use `roles.py`, which numbers the cells and slots of any game. `labels.py` adds the
user's names, `gains.py` the gains from deviating, and `order.py` a game's interaction order.

Axes of games with roles, here and in `analysis`:

    K  deployments
    A  deviations: the actions of all roles, the first role's first
    C  cells: how many players of each role take each action
    S  slots: a cell, and an action that is played in it
    O  one role's contexts: what all the players but one of that role do
"""
