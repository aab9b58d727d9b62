"""The paper's choice of a rank, for whole batches of logs, with no randomness and no sight of the true game.

Start with `sirv.py`, which is the paper's Algorithm 1. It takes a log's moments (`moments.py`) and fits the ranks (`fit.py`).
The evidence (`evidence.py`) holds their targets (`targets.py`) and bounds on their risks (`intervals.py`). Each selector
(`selectors.py`) reads the evidence, and a decision follows (`decision.py`). `pooled.py` and `lemma.py` serve our two selectors,
and `rows.py` any that reads more than the moments. `baselines.py` has four plain rivals.

Axes, in the order in which they appear:

    B  logs in a batch
    K  candidate ranks
    N  players
    A  actions of all players, the first player's first
    S  targets of one candidate: its deployment, then one replacement per action (1 + A)
    P  joint profiles, the last player's action changing fastest

A risk array is (B, K, N, K, S): the model, the player, the candidate that induces the target, and the target.
No result depends on what else is in its batch.
"""
