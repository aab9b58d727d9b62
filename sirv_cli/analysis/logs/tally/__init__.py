"""These modules count a log's plays. Start with `tallied_log.py`, which runs `counting.py` and gives the moments.

`seat_log.py` adds what `select` needs.
"""
