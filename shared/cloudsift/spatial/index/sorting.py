"""Sorting that is quick, threaded and can be cancelled."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, scratch

PIECE = 1 << 20
SHORT_RUN = 24
SHORT_TAKE = 1 << 16
MOST_BUCKETS = 1024
PENDING_RUNS = 1 << 14  # over 2 numbers × MOST_BUCKETS runs × 7 levels of a 64-bit key


def sort_in_place(values: Array, job: Job) -> None:
    def advance(piece: Array) -> list[Array]:
        if len(piece) <= PIECE:
            piece.sort()
            return []
        piece.partition(len(piece) // 2)
        return [piece[: len(piece) // 2], piece[len(piece) // 2 :]]

    pieces = [values]
    while pieces:
        pieces = [half for pair in job.each("ordering points", pieces, advance) for half in pair]


def index_bits(count: int) -> int:
    return max(1, (count - 1).bit_length())


def stable_order(keys: Array, job: Job) -> Array:
    """`argsort` of non-negative integers, by sorting values that carry their own index."""
    bits = index_bits(len(keys))
    order = np.arange(len(keys), dtype=np.int32)
    keys = keys.astype(np.uint64, copy=False)
    for shift in range(0, int(keys.max(initial=0)).bit_length(), 64 - bits):
        packed = (keys[order] if shift else keys) >> np.uint64(shift) << np.uint64(bits)
        packed |= np.arange(len(keys), dtype=np.uint64)
        sort_in_place(packed, job)
        packed &= np.uint64((1 << bits) - 1)
        order = order[packed.view(np.int64)]
    return order


def take(values: Array, order: Array, job: Job) -> Array:
    """`values[order]` on all threads."""
    if len(order) <= SHORT_TAKE:
        return values.take(order, axis=0, mode="clip")
    taken = np.empty((len(order), *values.shape[1:]), values.dtype)

    def work(start: int, stop: int) -> None:
        np.take(values, order[start:stop], axis=0, out=taken[start:stop], mode="clip")

    job.ranges("ordering points", len(order), work, LIGHT_STEP)
    return taken


def put_back(values: Array, order: Array, job: Job) -> Array:
    """The inverse of `take` for a permutation."""
    restored = np.empty_like(values)

    def work(start: int, stop: int) -> None:
        restored[order[start:stop]] = values[start:stop]

    job.ranges("ordering points", len(order), work, LIGHT_STEP)
    return restored


@inline
def fetch_points(xyz: Array, order: Array, start: int, stop: int, points: Array) -> None:
    for i in range(as_unsigned(start), as_unsigned(stop)):
        for axis in range(3):
            points[i, axis] = xyz[as_unsigned(order[i]), axis]


@inline
def sort_run(keys: Array, items: Array, start: int, stop: int, spare: Array) -> None:
    """Stable sort of a range of uint64 `keys`, and `items` with them. `spare` is (length, 2)."""
    pending, ends = scratch(PENDING_RUNS, np.int32), scratch(MOST_BUCKETS, np.int32)
    pending[0], pending[1] = start, stop
    top = 2 if stop - start > SHORT_RUN else 0
    while top:
        top -= 2
        first, last = pending[top], pending[top + 1]
        begin = first
        for bucket in range(_distribute(keys, items, first, last, spare, ends)):
            end = first + ends[bucket]
            if end - begin > SHORT_RUN:
                pending[top], pending[top + 1] = begin, end
                top += 2
            begin = end
    for i in range(start + 1, stop):
        key, item, at = keys[i], items[i], i
        while at > start and keys[at - 1] > key:
            keys[at], items[at] = keys[at - 1], items[at - 1]
            at -= 1
        keys[at], items[at] = key, item


@inline
def _distribute(keys: Array, items: Array, start: int, stop: int, spare: Array, ends: Array) -> int:
    """Deal a range into buckets of rising keys, and return how many; none if all keys are equal."""
    low, high = keys[start], keys[start]
    for i in range(start, stop):
        low, high = min(low, keys[i]), max(high, keys[i])
    if low == high:
        return 0
    step = (high - low) // np.uint64(min(2 * (stop - start), MOST_BUCKETS)) + np.uint64(1)
    shift = np.uint64(0)
    for half in (32, 16, 8, 4, 2, 1):
        if (step - np.uint64(1)) >> (shift + np.uint64(half - 1)):
            shift += np.uint64(half)
    buckets = as_int((high - low) >> shift) + 1
    for bucket in range(buckets):
        ends[bucket] = 0
    for i in range(start, stop):
        spare[i - start, 0], spare[i - start, 1] = keys[i], items[i]
        ends[(keys[i] - low) >> shift] += 1
    total = 0
    for bucket in range(buckets):
        total, ends[bucket] = total + ends[bucket], total
    for i in range(stop - start):
        bucket = as_int((spare[i, 0] - low) >> shift)
        keys[start + ends[bucket]], items[start + ends[bucket]] = spare[i, 0], spare[i, 1]
        ends[bucket] += 1
    return buckets
