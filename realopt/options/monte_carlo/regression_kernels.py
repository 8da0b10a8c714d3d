"""Least squares on a polynomial, a block of paths at a time, so that its terms never leave the cache.

``bounds`` has a row for each variable: its lowest and highest value, its centre, and one over its spread.
``recipe`` has a row for each term after the constant: an earlier term, and the variable that multiplies it.
"""

import numpy as np

from realopt._base.arrays import Floats, Ints
from realopt._base.compiled import kernel

_BLOCK = 256
_FAST = {"contract", "reassoc", "nnan", "nsz"}


@kernel(fastmath=_FAST, _nrt=False)
def fill(terms: Floats, state: Floats, rows: Ints, bounds: Floats, recipe: Ints) -> None:
    """Write the polynomial's terms for some paths: the constant, the standard scores, and their products."""
    count = len(rows)
    for i in range(count):
        terms[0, i] = 1
    for variable in range(len(bounds)):
        low, high, centre, scale = (
            bounds[variable, 0],
            bounds[variable, 1],
            bounds[variable, 2],
            bounds[variable, 3],
        )
        for i in range(count):
            terms[1 + variable, i] = (min(max(state[variable, rows[i]], low), high) - centre) * scale
    for term in range(len(bounds), len(recipe)):
        product, earlier, score = terms[1 + term], terms[recipe[term, 0]], terms[1 + recipe[term, 1]]
        for i in range(count):
            product[i] = earlier[i] * score[i]


@kernel(fastmath=_FAST, _nrt=False)
def _add_moments(polynomial: tuple, further: Floats, weights: Floats, terms: Floats, sums: Floats) -> None:
    state, rows, bounds, recipe = polynomial
    own, weighted = 1 + len(recipe), terms[len(sums)]
    for first in range(0, len(rows), _BLOCK):
        count = min(_BLOCK, len(rows) - first)
        fill(terms, state, rows[first : first + count], bounds, recipe)
        for a in range(len(further)):
            source, term = further[a, first:], terms[own + a]
            for i in range(count):
                term[i] = source[i]
        block_weights = weights[first:]
        for a in range(len(sums)):
            for i in range(count):
                weighted[i] = terms[a, i] * block_weights[i]
            for b in range(a + 1):
                total = 0.0
                for i in range(count):
                    total += weighted[i] * terms[b, i]
                sums[a, b] += total
                sums[b, a] = sums[a, b]


def moments(
    state: Floats, rows: Ints, bounds: Floats, recipe: Ints, further: Floats, weights: Floats
) -> Floats:
    """Return the weighted sums of products of the terms and of ``further``, which has a column per row."""
    size = 1 + len(recipe) + len(further)
    sums = np.zeros((size, size))
    _add_moments((state, rows, bounds, recipe), further, weights, np.empty((size + 1, _BLOCK)), sums)
    return sums


@kernel(fastmath=_FAST, _nrt=False)
def _add_values(polynomial: tuple, coefficients: Floats, terms: Floats, values: Floats) -> None:
    state, rows, bounds, recipe = polynomial
    for first in range(0, len(rows), _BLOCK):
        block = values[first : first + _BLOCK]
        fill(terms, state, rows[first : first + _BLOCK], bounds, recipe)
        for term in range(len(terms)):
            coefficient = coefficients[term]
            for i in range(len(block)):
                block[i] += coefficient * terms[term, i]


def evaluate(state: Floats, rows: Ints, bounds: Floats, recipe: Ints, coefficients: Floats) -> Floats:
    values = np.zeros(len(rows))
    _add_values((state, rows, bounds, recipe), coefficients, np.empty((1 + len(recipe), _BLOCK)), values)
    return values
