"""The benchmarks run, and the baseline samplers in them are correct."""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse, special

from benchmarks import baselines
from sklearn_avdp.datasets import make_topic_corpus
from sklearn_avdp.metrics import completion_perplexity

from . import reference

ROOT = Path(__file__).parents[1]
SERIAL = SimpleNamespace(map=map)
x, PRIOR = np.array([-1.5, -1, 0.2, 1, 2.5]), (0.0, 4.0, 1.0, 1.0)
LOG_JOINTS = reference.mixture_log_joints(
    x[:, None], 1, partial(reference.known_evidence, mean=0, precision=0.25, covariance=np.eye(1))
)


def run(baseline, n_steps, read):
    return [baseline.step(SERIAL) or read(baseline) for _ in range(n_steps)]


@pytest.mark.slow
def test_quick_mode_writes_every_result_that_the_doc_shows(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "benchmarks", "--quick", "--out", tmp_path], cwd=ROOT, check=True
    )
    shown, written = (
        {path.name for path in (folder / "results").iterdir()}
        | set(re.findall(r"table: (\w+) -->\n\n\|", (folder / "benchmarks.md").read_text("utf-8")))
        for folder in (ROOT / "doc", tmp_path)
    )
    assert shown == written


@pytest.mark.slow
def test_sequential_monte_carlo_matches_enumeration():
    smc = baselines.SequentialMonteCarlo(x, np.zeros(0, int), PRIOR, 2, 40_000, n_slots=6, batch=1)
    run(smc, 5, id)
    assert smc.log_evidence() == pytest.approx(
        special.logsumexp(list(LOG_JOINTS.values())), abs=0.01
    )
    assert smc.weights() @ (smc.particles[:, 0] > 0.5).sum(axis=1) == pytest.approx(
        2.6229, abs=0.03
    )


@pytest.mark.slow
def test_asynchronous_mixture_is_exact_only_alone():
    alone, together = (
        reference.worst_z(
            run(
                baselines.AsynchronousMixture(x, np.zeros(5, int), PRIOR, n, n_slots=12),
                6000,
                lambda r: np.concatenate(r.labels).tolist(),
            ),
            reference.normalise(LOG_JOINTS),
        )
        for n in (1, 4)
    )
    assert alone < reference.Z_LIMIT < together


@pytest.mark.slow
def test_asynchronous_topics_match_enumeration_on_one_document():
    baseline = baselines.AsynchronousTopics(
        sparse.csr_array([[3, 2, 1]]), np.zeros(1, int), (1.5, 2.0, 0.4), 1, n_slots=8
    )
    truth = reference.topic_law((0,) * 6, (0, 0, 0, 1, 1, 2), 3, 1.5, 2.0, 0.4)
    assert (
        reference.worst_z(run(baseline, 10_000, lambda r: r.parts[0][2].tolist()), truth)
        < reference.Z_LIMIT
    )


@pytest.mark.slow
def test_asynchronous_topics_recover_planted_topics():
    X, topics, _ = make_topic_corpus(200, n_words=200, n_topics=4, random_state=0)
    baseline = baselines.AsynchronousTopics(
        sparse.csr_array(X), np.arange(200) % 6, (1.0, 2.0, 0.05), 4, n_slots=16
    )
    run(baseline, 150, id)
    assert completion_perplexity(baseline.estimate(), X) < 1.05 * completion_perplexity(
        topics + 1e-9, X
    )
