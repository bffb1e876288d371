"""The one pass of X: its container, each column's kind, each column's role, and the working rows.

All is decided before sampling, from a fixed sample of rows and with no seed, and is then held.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .._dask.blocks import Blocks
from .._kernels.jit import Array
from .columns.blanks import named_codes
from .columns.containers import ORDERED
from .columns.entries import NUMBER
from .columns.levels import chosen_columns, mark_columns
from .columns.precedent import Precedent
from .columns.readers import Measures
from .columns.schema import Schema
from .densities.subspace import is_wide
from .derived.finding import find_derived
from .guesses.choice import announce
from .layout import lay_out
from .opening import Said, Source
from .remote import fetch_sample
from .rereading import reread_entries
from .roles.categories import Category
from .roles.numbers import measure_steps
from .rows import Chosen, drop_blanks, drop_copies, drop_repeats, weigh
from .study import Study
from .table import Table
from .values.bands import N_BANDS
from .values.copies import distinct_rows
from .values.grid import Grid
from .values.warps import find_warps


class Options(NamedTuple):
    """What a model leaves to be decided."""

    categorical_features: Any
    ignore_features: Any
    missing_values: Any
    #: The names of those that may change or leave out a number.
    guesses: frozenset[str]
    #: Whether numbers may be taken for yes and no, and ordered levels for numbers.
    guess: bool
    #: Whether columns may be set aside, wide rows be reduced, and amounts be warped.
    select: bool
    reduce: bool
    warp: bool
    #: Whether a value may stand for an interval.
    cells: bool
    #: Whether repeated rows count once. None leaves it to a test.
    drop_repeats: bool | None
    #: How an earlier table of the same columns was read, if this one is to follow it.
    precedent: Precedent | None


def learn_table(
    source: Source, sample_weight: Any, options: Options
) -> tuple[Table, Array | None, Chosen]:
    """Give the decisions, all encoded rows unless they are on Dask, and the working rows."""
    named = chosen_columns(options.categorical_features, source.names)
    ignored = mark_columns("ignore_features", options.ignore_features, source.names)
    said = Said(named, ignored, named_codes(options.missing_values, source.names))
    study = Study(source, said, options.guesses, options.precedent)
    reread_entries(study, options.guesses, named, sample_weight)
    whole, unweighted = study.X, None if sample_weight is None else fetch_sample(study.X)[1]
    chosen = weigh(whole, sample_weight)
    chosen = drop_repeats(chosen) if options.drop_repeats else chosen

    study.look_at(chosen.rows)
    if named is not None:
        study.take_chosen_numbers(named)
    pairs = study.find_pairs_and_empty_columns()
    study.find_identifiers(options.select, unweighted)
    categories = study.find_categories(pairs if options.guess and named is None else {})
    late = study.schema._replace(readers=study.late)
    table = _give_roles(study, sample := late.recode(study.sample), categories, options)

    encoded = None if isinstance(whole, Blocks) else late.recode(whole)
    if isinstance(rows := chosen.rows, Blocks):
        if not table.layout.is_plain or not table.warps.are_none:
            rows.transform(_working_block, (late, table))
    else:
        rows = table.working(
            encoded if rows is whole and encoded is not None else late.recode(rows)
        )
    everything = chosen.everything
    everything = None if everything is None else table.working(late.recode(everything))
    chosen = chosen._replace(rows=rows, everything=everything)
    if not table.layout.is_plain:  # all that a row holds may have been set aside
        chosen = drop_blanks(chosen)
    if options.drop_repeats is None:
        chosen = drop_copies(chosen, table.layout.n_numeric)
    sample = sample[distinct_rows(table.working(sample))[0]] if chosen.thinned else sample
    layout, warps = table.layout, table.warps
    if options.cells and not layout.subspace:
        table = table._replace(cells=warps.measure_cells(sample, layout.numeric, layout.idle))
    ordered = dict(zip(warps.ordered.tolist(), warps.n_levels.tolist(), strict=True))
    grid = Grid.of(sample, np.flatnonzero(table.schema.marks(Measures)), ordered)
    return table._replace(has_copies=chosen.thinned, grid=grid), encoded, chosen


def _give_roles(study: Study, sample: Array, categories: list[Category], options: Options) -> Table:
    """Find the derived columns and the warps, and lay out what is left."""
    schema, steps = study.schema, np.zeros(sample.shape[1])
    is_number = schema.marks(Measures)
    steps[is_number] = measure_steps(sample if is_number.all() else sample[:, is_number])
    given = sample, is_number.nonzero()[0], steps, categories, "cuts" in options.guesses
    formulas, lookups = find_derived(*given) if options.select else ([], [])
    guessed = [x.columns for x in formulas if x.knots is not None]
    guessed += [x.columns for x in lookups if x.has_numbers]
    if cut := [study.names[j] for each in guessed for j in each]:
        announce("cuts", cut, "follow from others, as columns_ shows, and are not clustered on.")
    derived = [j for each in (formulas, lookups) for x in each for j in x.columns]
    is_number[derived], categories = False, [x for x in categories if x.start not in derived]

    # Two levels have no order that a category lacks.
    ordered = {
        j: n_levels
        for j, _, n_levels in categories
        if options.guess and schema.reader(j).kind == ORDERED and n_levels > 2
    }
    amounts = [j for j in is_number.nonzero()[0].tolist() if schema.reader(j).kind == NUMBER]
    wide = is_wide(len(sample), len(amounts))
    warps = find_warps(sample, amounts if options.warp else [], ordered, wide, options.precedent)
    is_number[warps.ordered], is_number[warps.bands.columns] = True, False
    if len(banded := warps.bands.columns):
        warnings.warn(
            f"X is largely zeros, so the amounts in {len(banded)} columns count only as none, "
            "small, middling or large; columns_ shows which. warp=False takes them as they are.",
            stacklevel=2,
        )
    bands = [Category(j, j + 1, 1 + N_BANDS) for j in banded.tolist()]
    zeros = [Category(j, j + 1, 2) for j in range(len(steps), len(steps) + len(warps.zeroed))]
    categories = [each for each in categories if each.start not in ordered] + bands + zeros
    lifted = warps.lift(sample)
    layout = lay_out(is_number, categories, lifted, study.n_rows, options.select, options.reduce)
    table = Table(schema, layout, steps, study.reasons, warps)
    return table._replace(formulas=tuple(formulas), lookups=tuple(lookups))


def _working_block(block: Array, state: None, index: int, shared: tuple[Schema, Table]) -> Array:
    schema, table = shared
    return table.working(schema.recode(block))
