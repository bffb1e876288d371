"""Every example, docstring and README snippet runs, and shows what it claims to."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import sklearn_avdp
from sklearn_avdp import metrics

ROOT = Path(__file__).parents[1]
# A seed's chain differs between processors, so these must hold for nearly any seed.
THEMES = "pandas.*dataframe|dataframe.*pandas|fold.*scor|scor.*fold|distance.*(pairwise|neighbors)"
EXPECTED = {
    "quickstart": rf"Iris: [345] clusters.*\n.*species: 0\.[789](.*\n)*.*%.*({THEMES})",
    "plot_choosing_alpha_and_shards": r"pair-F1 0\.[789]",
    "plot_beside_bayesian_mixture": r"ParallelDPGaussianMixture: 25 clusters",
    "plot_any_shape": r"ParallelDPClustering: 2, 2, 9, 3, 1 clusters",
    "plot_density_and_outliers": r"[4-7] of 8 strays and 1?\d of 1,000",
    "plot_topics_from_text": r"Themes: \d\d? components.*\n.*TopicModel: \d{2,3} components",
    "plot_themes": r"\d+ topics make \d\d? themes(.*\n)*.*%.*(kernel|neighbors|lasso|tree).*: ",
    "plot_customer_segments": r"3 segments(.*\n)*.*phone.*big accounts",
    "plot_three_months": r"another unit(.*\n)*.*0 +in a hurry +0 .*\n.*1 +browsers.*\n.*\n +3 ",
    "plot_convergence": r"alpha: R-hat 1\.0",
    "topics_in_pyldavis": r"Wrote 5 topics",
    "fit_on_dask": r"4 clusters",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(path, run_name="__main__")
    pyplot.close("all")
    assert re.search(EXPECTED.get(path.stem, r"\w"), capsys.readouterr().out)


@pytest.mark.slow
def test_readme_snippet():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    exec(code, names := {})
    assert names["clusters"].n_clusters_ == 3
    assert {"regression", "clustering"} <= set(names["themes"].top_words(n_words=5).ravel())


@pytest.mark.parametrize(
    "item",
    [
        sklearn_avdp.ParallelDPClustering,
        sklearn_avdp.ParallelDPGaussianMixture,
        sklearn_avdp.ParallelHDPThemes,
        sklearn_avdp.ParallelHDPTopicModel,
        metrics.pair_f1_score,
    ],
)
def test_docstrings(item):
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(item.__doc__, {}, item.__name__, None, 0)
    )
    assert tried and not failed
    assert all(name in item.__doc__ for name in inspect.signature(item).parameters)
