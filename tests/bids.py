"""One log of three bidders, wide and long, for tests of shapes and containers."""

import numpy as np
import pandas as pd

from sirv_cli import certify

RNG = np.random.default_rng(0)
SEATS, ROLE_OF = ["s1", "s2", "s3"], ["buyer", "seller", "buyer"]
TAKEN = RNG.choice(["high", "low"], (900, 3))
PAID = (
    0.4 * (TAKEN == "low") + 0.3 * (TAKEN == "high").mean(axis=1, keepdims=True) + RNG.uniform(0, 0.2, (900, 3))
).round(4)
WIDE = pd.concat([pd.DataFrame(TAKEN, columns=SEATS), pd.DataFrame(PAID, columns=list("xyz"))], axis=1)
LONG = pd.DataFrame(
    {
        "session": np.repeat([f"p{play // 75}" for play in range(900)], 3),
        "round": np.repeat(np.arange(900) % 75, 3),
        "seat": SEATS * 900,
        "role": ROLE_OF * 900,
        "bid": TAKEN.ravel(),
        "pay": PAID.ravel(),
    }
)
AS_WIDE, AS_LONG = {"actions": SEATS, "payoffs": "x,y,z"}, {"actions": "bid", "payoffs": "pay", "play": "session,round"}
CSV = WIDE.to_csv(index=False).encode()


def answer(log, **options):
    """Numbers that depend on every row, and on the split."""
    result = certify(log, deployment="uniform", prespecified=True, **options)
    return [result.rows, result.welfare.lower, *(end for gain in result.gains for end in (gain.lower, gain.upper))]
