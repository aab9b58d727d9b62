import numpy as np

from benchmarks import reference


def written_out(space, payoffs):
    """The seats' numbers of actions, their payoff table, and each profile's cell, found by comparing counts."""
    role_of = np.repeat(np.arange(len(space.sizes)), space.players)
    sizes, first = [space.sizes[role] for role in role_of], np.cumsum([0, *space.sizes])[role_of]
    cells = {tuple(row): cell for cell, row in enumerate(space.counts.toarray())}
    slots = {pair: slot for slot, pair in enumerate(zip(space.slot_cells, space.slot_actions, strict=True))}
    taken = reference.all_profiles(sizes) + first
    cell_of = np.array([cells[tuple(np.bincount(row, minlength=space.total_actions))] for row in taken])
    table = np.array([[payoffs[slots[cell, a]] for a in row] for cell, row in zip(cell_of, taken, strict=True)]).T
    return sizes, table, cell_of, np.concatenate([start + np.arange(m) for start, m in zip(first, sizes, strict=True)])
