"""From a log's moments to confidence intervals that hold with a stated probability. Payoffs lie in [0, 1].

Start with `combined.py`, which takes the best of the bounds that apply: those of `anytime.py`, and those of `held_out.py`,
which rest on `method/lemma.py`. `sample.py` holds their input. Each module names the section of docs/guarantees.md that
proves it.
"""
