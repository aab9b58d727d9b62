"""`paper_rows.numpy_sums`, compiled by numba: the same counts and sums, bit for bit, without building the log.

It steps NumPy's PCG64 generator itself (O'Neill, 2014: a 128-bit linear congruence with the XSL-RR output), and relies
on how NumPy spends the generator's 64-bit words:

- `binomial(1, p)` takes one word, and none when p is 0.
- `uniform(-1, 1)` takes one word, and keeps its top 53 bits.
- `permutation(n)` settles positions from n - 1 down, by masked rejection on 32-bit halves of words, low half first.

A stream is held as `BLOCK` consecutive states, each of which jumps `BLOCK` steps at a time. They do not wait for one
another, so the compiler can step several in one vector instruction.
"""

import math
import sys
from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic
from numpy import uint64

from sirv_cli.arrays import Floats

PLAYERS = 3
POWERS = 4
LANES = 4  # one vector holds the three players' noise and the constant 1, whose sum counts the rows
BLOCK_ROWS = 128
BLOCK = BLOCK_ROWS * PLAYERS  # words

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
# BLOCK steps of `state * multiplier + increment` are one step with this multiplier, and this multiple of the increment.
_JUMP_MULTIPLIER = pow(_MULTIPLIER, BLOCK, 2**128)
_JUMP_INCREMENTS = sum(pow(_MULTIPLIER, power, 2**128) for power in range(BLOCK))
_HALF, _LOW_HALF = uint64(32), uint64(2**32 - 1)
_LOW_HALF_LAST = int(sys.byteorder == "big")


def _digits(number: int) -> Any:
    """Return a number modulo 2^128 as four 32-bit digits, lowest first."""
    return np.array([(number >> shift) % 2**32 for shift in (0, 32, 64, 96)], dtype=uint64)


_STEP, _JUMP = tuple(_digits(_MULTIPLIER)), tuple(_digits(_JUMP_MULTIPLIER))


def compiled_sums(seed: int, n: int, probabilities: Floats, training_rows: int) -> tuple[Floats, Floats]:
    """Return row counts (2, P) and noise power sums (2, P, N, 4) of one log, training split first."""
    random_players = [
        (player, probability) for player, probability in enumerate(probabilities.tolist()) if probability > 0
    ]
    generator = np.random.PCG64(seed)
    increment = generator.state["state"]["inc"]
    step, jump = _digits(increment), _digits(increment * _JUMP_INCREMENTS)

    def stream_after(words: int) -> Any:
        return _first_block(_digits(generator.advance(words).state["state"]["state"]), step)

    actions, noise, shuffle = stream_after(0), stream_after(len(random_players) * n), stream_after(PLAYERS * n)
    # A player takes the rarer action when a word's top 53 bits, as a fraction, exceed the commoner action's probability.
    thresholds = np.array([math.floor((1 - min(p, 1 - p)) * 2**53) for _, p in random_players], dtype=np.int64)
    profile_bits = np.array([1 << (PLAYERS - 1 - player) for player, _ in random_players], dtype=np.int64)
    commonest = sum(1 << (PLAYERS - 1 - player) for player, probability in random_players if probability > 0.5)

    totals = np.zeros((2, 2**PLAYERS, POWERS, LANES))
    is_calibration = _calibration_rows(n, training_rows, shuffle, jump)
    _fold_rows(is_calibration, actions, noise, jump, thresholds, profile_bits, commonest, totals.ravel())
    return totals[:, :, 0, PLAYERS], totals[..., :PLAYERS].swapaxes(2, 3)


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(nogil=True)(function)


@numba.njit(inline="always")
def _multiply_add_by_digits(high: Any, low: Any, m: Any, c: Any) -> Any:
    """Return (high, low) times m plus c, modulo 2^128, by long multiplication: vector units multiply only 32-bit digits."""
    s0, s1, s2, s3 = low & _LOW_HALF, low >> _HALF, high & _LOW_HALF, high >> _HALF
    digit0 = s0 * m[0] + c[0]
    partial = s0 * m[1] + c[1] + (digit0 >> _HALF)
    digit1 = s1 * m[0] + (partial & _LOW_HALF)
    digit2 = s0 * m[2] + s1 * m[1] + s2 * m[0] + c[2] + (partial >> _HALF) + (digit1 >> _HALF)
    digit3 = s0 * m[3] + s1 * m[2] + s2 * m[1] + s3 * m[0] + c[3]
    return digit2 + (digit3 << _HALF), (digit1 << _HALF) | (digit0 & _LOW_HALF)


@intrinsic
def _multiply_add_whole(_: Any, high: Any, low: Any, m: Any, c: Any) -> Any:
    """Return the same by one 128-bit multiplication, which is quicker where the digits would be multiplied one at a time."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)

        def join(parts: Any, bits: int) -> Any:
            shifted = (builder.shl(builder.zext(part, wide), wide(bits * at)) for at, part in enumerate(parts))
            return reduce(builder.or_, shifted)

        multiplier, increment = (join(cgutils.unpack_tuple(builder, digits), 32) for digits in values[2:])
        state = builder.add(builder.mul(join(values[1::-1], 64), multiplier), increment)
        halves = builder.trunc(builder.lshr(state, wide(64)), word), builder.trunc(state, word)
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64, m, c), generate


# These are the features that numba compiles for, which NUMBA_CPU_NAME may have changed. Its cache keeps them apart.
HAS_WIDE_VECTORS = "+avx2" in cpu_target.target_context.codegen().magic_tuple()[2]
_multiply_add = _multiply_add_by_digits if HAS_WIDE_VECTORS else _multiply_add_whole


@_compile
def _first_block(state: Any, increment: Any) -> Any:
    """Return, as (2, BLOCK), the high and low words of the states that follow `state`."""
    states = np.empty((2, BLOCK), dtype=uint64)
    high, low = state[2] | (state[3] << _HALF), state[0] | (state[1] << _HALF)
    for index in range(BLOCK):
        high, low = _multiply_add(high, low, _STEP, (increment[0], increment[1], increment[2], increment[3]))
        states[0, index], states[1, index] = high, low
    return states


@_compile
def _next_words(states: Any, jump: Any, words: Any) -> None:
    """Fill `words` with the stream's next BLOCK words, and move the stream past them."""
    highs, lows, increment = states[0], states[1], (jump[0], jump[1], jump[2], jump[3])
    for index in range(BLOCK):
        high, low = highs[index], lows[index]
        folded, turn = high ^ low, high >> uint64(58)
        words[index] = (folded >> turn) | (folded << ((uint64(64) - turn) & uint64(63)))
        highs[index], lows[index] = _multiply_add(high, low, _JUMP, increment)


@_compile
def _calibration_rows(n: int, training_rows: int, states: Any, jump: Any) -> Any:
    """Return, as (n,), 1 for the rows that `permutation(n)` puts at position `training_rows` or later."""
    one, first = uint64(1), uint64(max(training_rows, 1))
    words = np.empty(BLOCK, dtype=uint64)
    halves, used = words.view(np.uint32), uint64(2 * BLOCK)
    partners = np.empty(n - training_rows, dtype=np.uint32)  # what each position from `first` up is swapped with
    position, mask = uint64(n - 1), _LOW_HALF
    while position >= first:
        if used == 2 * BLOCK:
            _next_words(states, jump, words)
            used = uint64(0)
        while position <= mask >> one:
            mask >>= one
        # A draw settles one position at most, so this many can be taken with no check on the mask or the end.
        draws = min(uint64(2 * BLOCK) - used, position - max(mask >> one, first - one))
        for index in range(used, used + draws):
            partner = halves[uint64(index ^ _LOW_HALF_LAST)] & mask
            partners[position - first] = partner  # a rejected partner is overwritten by the next draw
            position -= uint64(partner <= position)
        used += draws
    # Undoing the swaps carries each final position's split back to its row, on an array of bytes that fits the cache.
    is_calibration = np.zeros(n, dtype=np.uint8)
    is_calibration[0] = n == 1
    for row in range(first, uint64(n)):
        partner = partners[row - first]
        is_calibration[row] = is_calibration[partner]
        is_calibration[partner] = 1
    return is_calibration


@_compile
def _fold_rows(
    is_calibration: Any,
    action_states: Any,
    noise_states: Any,
    jump: Any,
    thresholds: Any,
    profile_bits: Any,
    commonest: int,
    totals: Any,
) -> None:
    """Add every row to the `totals` of its split and profile."""
    drawn = len(thresholds)  # action words in a row
    words, noise = np.empty(BLOCK, dtype=uint64), np.zeros(BLOCK + 1)
    # Up to three blocks' worth of rows come from one block of action words, when some players draw none.
    word_thresholds, word_bits = np.empty(BLOCK, dtype=np.int64), np.empty(BLOCK, dtype=np.int64)
    for index in range(BLOCK if drawn else 0):
        word_thresholds[index], word_bits[index] = thresholds[index % drawn], profile_bits[index % drawn]
    flips, profiles = np.zeros(BLOCK, dtype=np.int64), np.full(2 * BLOCK, commonest)
    ready = 0 if drawn else BLOCK  # rows whose profiles are known
    for start in range(0, len(is_calibration), BLOCK_ROWS):
        if ready < BLOCK_ROWS:
            _next_words(action_states, jump, words)
            for index in range(BLOCK):
                flips[index] = word_bits[index] * (np.int64(words[index] >> uint64(11)) > word_thresholds[index])
            _join_flips(flips, drawn, commonest, profiles[ready:])
            ready += BLOCK // drawn
        _next_words(noise_states, jump, words)
        for index in range(BLOCK):
            noise[index] = _uniform(words[index])
        splits = is_calibration[start : start + BLOCK_ROWS]
        for row in range(len(splits)):
            _add_powers(totals, splits[row] * 2**PLAYERS + profiles[row], noise, row)
        if drawn:
            ready -= BLOCK_ROWS
            for row in range(ready):
                profiles[row] = profiles[row + BLOCK_ROWS]


@numba.njit(inline="always")
def _join_flips(flips: Any, drawn: int, commonest: int, profiles: Any) -> None:
    """Write each row's profile: the commonest one, with the bits of the players who took their rarer action flipped."""
    if drawn == 3:
        for row in range(BLOCK // 3):
            profiles[row] = commonest ^ flips[3 * row] ^ flips[3 * row + 1] ^ flips[3 * row + 2]
    elif drawn == 2:
        for row in range(BLOCK // 2):
            profiles[row] = commonest ^ flips[2 * row] ^ flips[2 * row + 1]
    else:
        for row in range(BLOCK):
            profiles[row] = commonest ^ flips[row]


@numba.njit(inline="always")
def _uniform(word: Any) -> Any:
    """Return (word >> 11) / 2^52 - 1, exactly. Built from bit patterns, since few vector units convert 64-bit integers."""
    two_to_four = uint64((word >> uint64(12)) | uint64(0x4000_0000_0000_0000)).view(np.float64)
    return (two_to_four - 3.0) + (2.0**-52 if word & uint64(2048) else 0.0)


@intrinsic
def _add_powers(_: Any, totals: Any, row_bin: Any, noise: Any, row: Any) -> Any:
    """Add one row's noise, to the powers 1 to 4, to its bin's totals: four vector additions in place of twelve."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, whole = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(64)
        _, row_bin, _, row = values

        def address(argument: int, offset: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

        loaded = builder.load(address(2, builder.mul(row, whole(PLAYERS))), align=8)
        first = builder.insert_element(loaded, ir.DoubleType()(1), whole(PLAYERS))
        second = builder.fmul(first, first)
        start = builder.mul(row_bin, whole(POWERS * LANES))
        for index, power in enumerate((first, second, builder.fmul(second, first), builder.fmul(second, second))):
            total = address(0, builder.add(start, whole(index * LANES)))
            builder.store(builder.fadd(builder.load(total, align=8), power), total, align=8)
        return context.get_dummy_value()

    return types.void(totals, types.int64, noise, types.int64), generate
