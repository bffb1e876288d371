import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from sklearn_avdp.diagnostics import effective_sample_size, rhat


@pytest.fixture(scope="module")
def arviz(tmp_path_factory):
    """Its import writes to the user's cache, and fails if another worker does so at that moment."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        return import_module("arviz")


@pytest.mark.parametrize("shape", [(2, 4), (2, 11), (4, 100), (3, 1001)])
@pytest.mark.parametrize("memory", [-0.6, 0, 0.7, 0.999])
@pytest.mark.parametrize("ties", [False, True])
def test_match_arviz(arviz, shape, memory, ties):
    rng = np.random.default_rng(0)
    chains = lfilter([1], [1, -memory], rng.standard_t(3, shape)) * rng.uniform(1, 2, (shape[0], 1))
    chains = chains.round() if ties else chains
    assert rhat(chains) == pytest.approx(arviz.rhat(chains))
    assert effective_sample_size(chains) == pytest.approx(arviz.ess(chains))


@pytest.mark.slow
def test_the_documented_recipe_for_arviz(arviz, estimator, X):
    estimator.set_params(n_chains=2).fit(X)
    pages = (Path(__file__).parents[1] / "doc").glob("*.md")
    text = "".join(page.read_text("utf-8") for page in pages)
    (recipe,) = re.findall(r"```python\n([^`]*arviz\.[^`]*)```", text)
    exec(recipe, names := {"arviz": arviz, "model": estimator})
    posterior = names["posterior"]
    assert estimator.rhat_["log_joint"] == pytest.approx(
        float(arviz.rhat(posterior["log_joint"].values))
    )
    assert estimator.ess_["alpha"] == pytest.approx(float(arviz.ess(posterior["alpha"].values)))


def test_undefined_cases():
    assert np.isnan(
        [rhat(np.ones((2, 50))), rhat([1, 2, 3]), effective_sample_size([1, 2, 3])]
    ).all()
    with pytest.raises(ValueError, match="finite"):
        rhat([[1, np.nan, 3, 4]])
