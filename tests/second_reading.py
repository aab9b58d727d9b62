"""docs/guarantees.md read again, one row at a time and with no moments. It shares no code with the package."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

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


def payoff_sum_upper_bound(weights, values, centres, level, hoeffding=False):
    """An upper bound on the sum of `weights[cell, action]` times mean payoffs, never past its worst case."""
    terms = {}
    for slot, w in weights.items():
        worst = float(w > 0)
        terms.setdefault(slot[0], []).append(
            (w, worst, centres[slot], abs(worst - centres[slot]), values.get(slot, []))
        )
    return min(upper_bound(terms, level, hoeffding), sum(max(w, 0) for w in weights.values()))


def anytime_lower_bound(values, level):
    """Section 8, by a search on each lower bound of the log martingale, without the closed forms."""

    x = np.array(values, dtype=float)[:, None]

    def by_scatter(lam, mu):
        psi = -math.log(1 - lam) - lam
        return np.sum(lam * (x / mu - 1) - psi * (x / mu - 1) ** 2, axis=0)

    def by_concavity(lam, mu):
        return np.sum(x * np.log(1 - lam + lam / mu) + (1 - x) * math.log(1 - lam), axis=0)

    best, means = 0.0, np.geomspace(1e-9, 1, 600)
    for lam in ANYTIME_GRID if values else ():
        for bound in (by_scatter, by_concavity):
            rejected = np.flatnonzero(bound(lam, means) >= level)
            if len(rejected):
                finer = means
                for _ in range(6):  # each round looks 40 times closer
                    finer = np.linspace(finer[rejected[-1]], finer[rejected[-1] + 1], 41)
                    rejected = np.flatnonzero(bound(lam, finer) >= level)
                best = max(best, finer[rejected[-1]])
    return best


class WholeLog:
    """Sections 7, 8, 11 and 12, from a log's rows to its confidence intervals. Payoffs lie in [0, 1].

    A move is a role and one of its actions. A cell is a sorted tuple of moves, one per seat, and a slot is a cell and
    one of its moves.
    """

    def __init__(self, role_of_seat, actions, payoffs, clusters=None):
        self.role_of_seat = role_of_seat
        plays = [list(zip(role_of_seat, profile, strict=True)) for profile in actions]
        self.moves = sorted({move for play in plays for move in play})
        by_seat = [[move for move in self.moves if move[0] == role] for role in role_of_seat]
        self.cells = sorted({tuple(sorted(profile)) for profile in itertools.product(*by_seat)})
        self.observed = {cell: sum(tuple(sorted(play)) == cell for play in plays) / len(plays) for cell in self.cells}
        by_cluster = {(cell, move): {} for cell in self.cells for move in cell}
        for number, (play, paid) in enumerate(zip(plays, payoffs, strict=True)):
            for move in set(play):
                mean = np.mean([x for taken, x in zip(play, paid, strict=True) if taken == move])
                cluster = number if clusters is None else clusters[number]
                by_cluster[tuple(sorted(play)), move].setdefault(cluster, []).append(mean)
        self.values = {slot: [np.mean(observed) for observed in groups.values()] for slot, groups in by_cluster.items()}

    def anytime_intervals(self, delta):
        level = math.log(2 * len(ANYTIME_GRID) * len(self.values) / delta)
        return {
            slot: (anytime_lower_bound(observed, level), 1 - anytime_lower_bound([1 - x for x in observed], level))
            for slot, observed in self.values.items()
        }

    def exact_intervals(self):
        return {slot: (observed[0], observed[0]) if observed else (0, 1) for slot, observed in self.values.items()}

    def switch_weights(self, q, left, joined):
        """The weights of what a player gains by taking the move `joined` whenever it is told `left`."""
        weights = {}
        for cell, mass in q.items():
            if left in cell and left != joined:
                probability = mass * cell.count(left) / self.role_of_seat.count(left[0])
                others = list(cell)
                others.remove(left)
                weights[cell, left] = -probability
                weights[tuple(sorted([*others, joined])), joined] = probability
        return weights

    def gain_weights(self, q, joined):
        weights = {}
        for left in self.moves:
            for slot, w in self.switch_weights(q, left, joined).items() if left[0] == joined[0] else ():
                weights[slot] = weights.get(slot, 0) + w
        return weights

    def welfare_weights(self, q):
        return {(cell, move): mass * cell.count(move) / len(cell) for cell, mass in q.items() for move in cell}

    def swap_certificate(self, q, intervals):
        by_role = dict.fromkeys(self.role_of_seat, 0)
        for left in self.moves:
            switches = (self.switch_weights(q, left, joined) for joined in self.moves if joined[0] == left[0])
            by_role[left[0]] += max(worst_ends(weights, intervals)[1] for weights in switches)
        return max(by_role.values())


def worst_ends(weights, intervals):
    """The least and the most that a weighted sum of slots' means can be."""
    terms = [sorted(w * end for end in intervals[slot]) for slot, w in weights.items()]
    return sum(low for low, _ in terms), sum(high for _, high in terms)


def true_log_evidence(values, mu):
    """Section 15's log E(mu), from the martingales themselves."""
    x, lam = np.array(values, dtype=float)[:, None], np.array(ANYTIME_GRID)
    return np.logaddexp.reduce([*np.log(1 + lam * (x / mu - 1)).sum(axis=0), math.log(10)]) - math.log(20)


def stated_log_evidence(values, mu):
    """The same, with section 8's two lower bounds in place of each martingale."""
    x, lam = np.array(values, dtype=float)[:, None], np.array(ANYTIME_GRID)
    by_scatter = (lam * (x / mu - 1) + (np.log(1 - lam) + lam) * (x / mu - 1) ** 2).sum(axis=0)
    by_concavity = (x * np.log(1 - lam + lam / mu) + (1 - x) * np.log(1 - lam)).sum(axis=0)
    return math.log(0.5 + 0.5 * np.exp(np.maximum(by_scatter, by_concavity)).mean())


class JointReading:
    """Section 15. The best price is found exactly, as the linear program of which it is the dual."""

    def __init__(self, values, intervals, delta, log_evidence=stated_log_evidence, pieces=(4, 28)):
        self.moves = sorted({move for _, move in values})
        self.level = math.log(2 * len(self.moves) / delta)
        self.pieces = {}  # by side and slot: each piece's lowest mean, and its least log E
        for (slot, observed), side in itertools.product(values.items(), (0, 1)):
            x = [abs(side - value) for value in observed]
            low, high = sorted(abs(side - end) for end in intervals[slot])
            mean = min(max(np.mean(x) if x else side, low), high)
            nodes = [*np.linspace(high, mean, pieces[0] + 1)[:-1], *np.linspace(mean, low, pieces[1] + 1)]
            costs = np.maximum.accumulate([log_evidence(x, max(node, 1e-12)) for node in nodes[:-1]])
            self.pieces[side, slot] = np.array(nodes[1:]), costs

    def lower_bound(self, side, move, weights):
        """On the weighted sum of one move's slots' means, or on side 1 of 1 less those."""
        of_move = {slot: pieces for (s, slot), pieces in self.pieces.items() if s == side and slot[1] == move}
        means = np.array([weights.get(slot, 0) * lowest for slot, (lowest, _) in of_move.items()])
        costs = np.array([cost for _, cost in of_move.values()])
        one_each = np.kron(np.eye(len(of_move)), np.ones(means.shape[1]))
        return linprog(means.ravel(), [costs.ravel()], [self.level], one_each, np.ones(len(of_move))).fun

    def ends(self, weights):
        def least(weights):
            added = {slot: w for slot, w in weights.items() if w > 0}
            taken = {slot: -w for slot, w in weights.items() if w < 0}
            sums = [(0, move, added) for move in {move for _, move in added}]
            sums += [(1, move, taken) for move in {move for _, move in taken}]
            return sum(self.lower_bound(*total) for total in sums) - sum(taken.values())

        return least(weights), -least({slot: -w for slot, w in weights.items()})
