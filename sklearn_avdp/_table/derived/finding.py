"""Chooses the derived columns, so that each fact stays in the table once."""

import numpy as np

from ..._kernels.jit import Array
from ..roles.categories import Category
from .curves import find_curves
from .cuts import cut_pairs, few_valued
from .formulas import MOST_COLUMNS, Formula, find_formulas
from .lookups import Bins, Lookup, implied_pairs


def find_derived(
    sample: Array, numbers: Array, steps: Array, categories: list[Category], cuts: bool
) -> tuple[list[Formula], list[Lookup]]:
    """With ``cuts``, there may be curves, and lookups may read or give some of the ``numbers``."""
    formulas, pairs = find_formulas(sample, numbers, steps), []
    if cuts := cuts and len(numbers) <= MOST_COLUMNS:
        free = np.setdiff1d(numbers, [each.column for each in formulas]).astype(int)
        formulas += find_curves(sample, free, {j for x in formulas for j in x.sources.tolist()})
    taken = {j for each in formulas for j in each.sources.tolist()}
    given, few = {each.column for each in formulas}, []
    if cuts:
        few = few_valued(sample, np.setdiff1d(numbers, [*taken, *given]).astype(int))
        pairs = cut_pairs(sample, numbers, [*categories, *few])
    lookups: list[Lookup] = []
    n_numbers, n_categories = len(numbers) - len(formulas), len(categories)
    for target, source in pairs + implied_pairs(sample, categories, few):
        is_number = isinstance(target, Bins)
        # Any mixture explains one category alone equally well.
        is_spare = n_numbers - is_number > 0 or n_categories - (not is_number) > 1
        is_free = all(source.start not in each.columns for each in lookups)
        if is_spare and is_free and target.start not in taken | given:
            lookups.append(Lookup.of(target, source, sample))
            n_numbers, n_categories = n_numbers - is_number, n_categories - (not is_number)
            taken.add(source.start)
            given.add(target.start)
    return formulas, lookups
