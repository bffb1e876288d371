"""The trees that clusters and themes share."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp._grouping.cuts import Tree, cut_tree, regraft
from sklearn_avdp._grouping.tree import agglomerate, as_tree, merged

CASES = given(st.integers(2, 15), st.integers(0, 2**16))


def grow(n_leaves, rng):
    distances = pdist(rng.random((n_leaves, 2)))
    links = 2 - squareform(distances)
    merges, ratios = agglomerate(links, np.ones(n_leaves))
    return Tree(merges, 2 - ratios, links), distances


@CASES
def test_merges_are_those_of_scipys_average_linkage(n_leaves, seed):
    tree, distances = grow(n_leaves, np.random.default_rng(seed))
    expected = hierarchy.linkage(distances, "average")
    np.testing.assert_allclose(as_tree(tree.merges, tree.heights), expected, atol=1e-5)


@CASES
def test_any_groups_become_a_level_and_a_level_changes_nothing(n_leaves, seed):
    tree, _ = grow(n_leaves, rng := np.random.default_rng(seed))
    groups = np.unique(rng.integers(3, size=n_leaves), return_inverse=True)[1]
    merges = regraft(tree.merges, groups)
    assert len(merges) == n_leaves - 1 and not merged(merges, n_leaves).any()
    assert ari(merged(merges[: n_leaves - groups.max() - 1], n_leaves), groups) == 1
    assert regraft(tree.merges, tree.level(3)) == tree.merges


@CASES
def test_a_cut_has_no_group_below_the_least_size(n_leaves, seed):
    tree, _ = grow(n_leaves, rng := np.random.default_rng(seed))
    sizes, count = rng.integers(1, 10, n_leaves).astype(float), int(rng.integers(1, n_leaves + 1))
    assert ari(cut_tree(tree, count, sizes, 1).groups, tree.level(count)) == 1
    cut = cut_tree(tree, count, sizes, least := min(8, sizes.sum()))
    assert cut.n_groups <= count and np.bincount(cut.groups, sizes).min() >= least
