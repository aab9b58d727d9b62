"""What the commands return: the result classes, their sentences, the page and the files.

Start with `certification.py`, `selection.py` and `solution.py`, which hold the classes. `findings.py`,
`recommendation.py` and `rank_findings.py` fill them, in the user's labels and units. `assumptions.py` has what they assume.
"""
