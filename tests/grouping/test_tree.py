"""The tree code, against SciPy's."""

import numpy as np
import pytest
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score

from sklearn_avdp._grouping import tree

POINTS = np.random.default_rng(0).normal(size=(30, 2))
LINKAGE = hierarchy.linkage(POINTS, "ward")


def test_merges_give_scipys_linkage():
    np.testing.assert_array_equal(tree.as_linkage(LINKAGE[:, 1::-1], LINKAGE[:, 2]), LINKAGE)
    assert hierarchy.is_monotonic(tree.as_linkage([(0, 1), (2, 3)], [2, 1]))


@pytest.mark.parametrize("count", [1, 2, 7, 30, 31])
def test_cut_agrees_with_scipy(count):
    expected = hierarchy.cut_tree(LINKAGE, count).ravel()
    assert adjusted_rand_score(expected, tree.cut(LINKAGE, count)) == 1


def test_scipy_cuts_tied_merges_at_every_count():
    linkage = tree.as_linkage(LINKAGE[:, :2], LINKAGE[:, 2].round())
    for count in range(1, 29):
        found = hierarchy.fcluster(linkage, count, "maxclust")
        assert adjusted_rand_score(found, tree.cut(linkage, count)) == 1


def test_a_single_leaf():
    linkage = tree.as_linkage([], [])
    assert linkage.shape == (0, 4)
    assert tree.cut(linkage, 1).tolist() == [0]


def test_leaves_take_the_nearest_chosen_node():
    linkage = tree.as_linkage([(0, 1), (2, 4), (3, 5)], [1, 2, 3])
    assert tree.label_leaves(linkage, [5, 1]).tolist() == [0, 1, 0, -1]


def test_groups_are_numbered_by_weight():
    assert tree.largest_first(np.array([7, 3, 7, 9]), np.array([1, 3, 1, 2])).tolist() == [
        1,
        0,
        1,
        2,
    ]
