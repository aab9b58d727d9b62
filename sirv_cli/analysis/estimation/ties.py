"""Strategies that a log cannot tell apart, so that no random draw may rank one above another."""

from dataclasses import dataclass

import numpy as np

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.arrays import Floats, Ints

DECIMALS = 10  # to which two records must agree


@dataclass(frozen=True)
class Ties:
    """A class (A,) for each action. The actions of one class have the same records against the same classes."""

    classes: Ints

    @classmethod
    def find(cls, sample: Sample) -> "Ties":
        """Find the classes by colour refinement: start from the roles, and split a class whose members' records differ.

        This ties two strategies with the same record against every opponent, and also the three of a perfect cycle.
        """
        space = sample.space
        seen = np.flatnonzero((sample.rows > 0) & ~space.known_cells[space.slot_cells])
        actions, cells = space.slot_actions[seen], space.slot_cells[seen]
        measured = sample.rows, sample.mean, sample.m2 / np.maximum(sample.rows, 1), 1.0 * space.slot_takers
        records = _number_tuples(*(np.round(values[seen], DECIMALS) for values in measured))
        classes = space.owners
        while classes.max() + 1 < space.total_actions:
            slots = _number_tuples(records, classes[actions])
            in_context = _number_tuples(slots, _hash_multisets(slots, cells, space.cells)[cells])
            refined = _number_tuples(classes, _hash_multisets(in_context, actions, space.total_actions))
            if refined.max() == classes.max():
                break
            classes = refined
        return cls(classes)

    def equalise(self, values: Floats) -> Floats:
        """Return the values (A,), each replaced by the mean of its class."""
        return np.asarray((np.bincount(self.classes, values) / np.bincount(self.classes))[self.classes])


def _number_tuples(*columns: Floats | Ints) -> Ints:
    """Number the distinct rows of these columns, from 0."""
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes = np.unique(column, return_inverse=True)[1]
        numbers = np.unique(numbers * len(column) + codes, return_inverse=True)[1]
    return numbers


def _hash_multisets(members: Ints, sets: Ints, count: int) -> Ints:
    """Return a 64-bit hash (count,) of each set's members, which does not depend on their order."""
    words = np.random.PCG64(0).random_raw(len(members)).view(np.int64)
    hashes = np.zeros(count, dtype=np.int64)
    np.add.at(hashes, sets, words[members])
    return hashes
