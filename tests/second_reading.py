"""docs/guarantees.md read again, one row at a time and with no moments. It shares no code with the package."""

import math

import numpy as np

GRID = (0.95, 0.7, 0.35, 0.12, 0.04, 0.012, 0.004, 0.001)
ANYTIME_GRID = (0.98, 0.9, 0.7, 0.4, 0.2, 0.08, 0.03, 0.01, 0.003, 0.001)


def margin(deviations, b, level):
    """Section 3, for the rows' X_s - c_s."""
    if b == 0:
        return 0.0
    v = sum(x * x for x in deviations)
    return min((b * level + (-math.log(1 - lam) - lam) * v / b) / lam for lam in GRID)


def capped(reach, rows, level):
    """Section 4: b, lowered until L rows reach it, and the share that fits of each cell with n rows of this reach."""
    by_row = sorted((reach[cell] for cell in reach for _ in range(rows[cell])), reverse=True)
    b = by_row[math.ceil(level) - 1] if len(by_row) >= level else 0.0
    return b, {cell: min(1.0, b / far) if far else 1.0 for cell, far in reach.items()}


def upper_bound(terms, level, hoeffding=False):
    """Sections 4 and 9. `terms[cell]` has, for each slot: its weight, worst value, centre, room and observed values."""
    rows = {cell: len(slots[0][4]) for cell, slots in terms.items()}
    reach = {cell: sum(abs(w) * room for w, _, _, room, _ in terms[cell]) / n for cell, n in rows.items() if n}
    b, share = capped(reach, rows, level)
    total, deviations, squared_ranges = 0.0, [], 0.0
    for cell, slots in terms.items():
        kept, n = share.get(cell, 0.0), rows[cell]
        total += sum((1 - kept) * w * worst + kept * w * sum(values) / max(n, 1) for w, worst, _, _, values in slots)
        if n:  # Minkowski: the slots' root scatters add
            roots = (abs(w) * math.sqrt(sum((z - centre) ** 2 for z in values)) for w, _, centre, _, values in slots)
            deviations.append(kept * sum(roots) / n)
            squared_ranges += n * (kept * sum(abs(w) for w, *_ in slots) / n) ** 2
    slack = margin(deviations, b, level)
    return total + (min(slack, math.sqrt(level * squared_ranges / 2)) if hoeffding else slack)


def payoff_sum_ceiling(weights, values, centres, level, hoeffding=False):
    """An upper bound on the sum of `weights[cell, action]` times mean payoffs, never past its worst case."""
    terms = {}
    for slot, w in weights.items():
        worst = float(w > 0)
        terms.setdefault(slot[0], []).append(
            (w, worst, centres[slot], abs(worst - centres[slot]), values.get(slot, []))
        )
    return min(upper_bound(terms, level, hoeffding), sum(max(w, 0) for w in weights.values()))


def anytime_floor(values, level):
    """Section 8, by bisection on each lower bound of the log martingale, without the closed forms."""

    def by_scatter(lam, mu):
        psi = -math.log(1 - lam) - lam
        return sum(lam * (x / mu - 1) - psi * (x / mu - 1) ** 2 for x in values)

    def by_concavity(lam, mu):
        return sum(x * np.log(1 - lam + lam / mu) + (1 - x) * math.log(1 - lam) for x in values)

    best, means = 0.0, np.geomspace(1e-9, 1, 600)
    for lam in ANYTIME_GRID if values else ():
        for bound in (by_scatter, by_concavity):
            rejected = np.flatnonzero(bound(lam, means) >= level)
            if len(rejected):
                low, high = means[rejected[-1]], means[rejected[-1] + 1]
                for _ in range(45):
                    middle = (low + high) / 2
                    low, high = (middle, high) if bound(lam, middle) >= level else (low, middle)
                best = max(best, low)
    return best
