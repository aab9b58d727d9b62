"""The mathematics: pure functions on arrays, with no files, no randomness and no sight of the true game.

Axes, in the order in which they appear:

    B  logs in a batch
    K  candidate ranks
    N  players
    A  actions of all players, the first player's first
    S  target slots of one candidate: its deployment, then one replacement per action (1 + A)
    P  joint profiles, the last player's action changing fastest

A risk array is (B, K, N, K, S): the model, the player, the candidate that induces the target, and the slot.
No result depends on what else is in its batch.
"""
