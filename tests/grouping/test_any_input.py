"""Whatever can be fitted can also be read, corrected, continued and sent."""

import numpy as np
import pytest
from matplotlib import pyplot

from sklearn_avdp import ParallelDPClustering, ParallelHDPThemes, plotting

from ..promises.inputs import CORPORA, N_ROWS, TABLES
from ..themes.test_texts import TEXTS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
ODD_TABLES = {
    "one column": lambda: TABLES["array"]()[:, :1],
    "only levels": lambda: TABLES["a city's country"]()[["city", "country"]],
    "six rows": lambda: TABLES["array"]()[:6],
}
ODD_CORPORA = {
    "texts with blanks": lambda: [None, "", *TEXTS[:40]],
    "five texts": lambda: TEXTS[:5],
}


@pytest.mark.parametrize("kind", [*TABLES, *ODD_TABLES, *CORPORA, *ODD_CORPORA])
def test_everything_after_the_fit(kind):
    if make := (TABLES | ODD_TABLES).get(kind):
        model = ParallelDPClustering(3, n_voters=1, warm_start=True, random_state=0)
        model.set_params(mixture__max_iter=16, mixture__burn_in=10)
    else:
        make = (CORPORA | ODD_CORPORA)[kind]
        model = ParallelHDPThemes(3, warm_start=True, random_state=0)
    labels = model.fit_predict(X := make())
    edited = model.merge(X, [1, 2]).split(X, 1)
    np.testing.assert_array_equal(edited.predict(X) == 0, labels == 0)
    one = edited.merge(X, [0, 1, 3])
    for each in edited, one:
        before = each.predict(X)
        is_kept = each.set_params(random_state=1).fit_predict(X) == before
        assert is_kept[:N_ROWS].mean() >= 0.8  # further rows are blank, or copies
        assert each.summary()["size"].sum() == each.changes_["size"].sum() == len(labels)
        assert "nan" not in each.report(X, by=labels)._repr_html_()
        plotting.DendrogramDisplay.from_estimator(each)
        if isinstance(each, ParallelDPClustering):
            plotting.ClusterDisplay.from_estimator(each, X)
            plotting.ProfileDisplay.from_estimator(each)
        pyplot.close("all")
