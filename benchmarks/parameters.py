"""Pictures of what the parameters do, for the guide and the README."""

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_iris, make_blobs

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp.metrics import completion_perplexity, pair_f1_score
from sklearn_avdp.plotting import ClusterDisplay

from .data import load_corpus
from .peers import variational_mixture


def _panel(ax, name, values, counts, scores, measure):
    for label, each in counts.items():
        ax.plot(values, each, "o-", label=label)
    ax.set(xscale="log", yscale="log", xlabel=name, ylabel="components")
    right = ax.twinx()
    right.plot(values, scores, "ks:", label=measure)
    right.set_ylabel(measure)
    right.legend(handles=[*ax.lines, *right.lines], fontsize="small", loc="center left")


def parameters(context):
    figure = Figure((12, 6.5), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    X, y = load_iris(return_X_y=True)
    grids = {
        "alpha": [0.01, 0.1, 1, 10, 100],
        "covariance_prior": [0.01, 0.1, 1, 10, 100],
        "mean_precision_prior": [1e-6, 1e-4, 1e-2, 1, 100],
    }
    for ax, (name, values) in zip(top, grids.items(), strict=True):
        unit = np.eye(4) if name == "covariance_prior" else 1
        fits = [
            [
                ParallelDPGaussianMixture(random_state=s, **{name: v * unit}).fit(X)
                for s in context.seeds
            ]
            for v in values
        ]
        counts = {
            "in the summary": [np.mean([m.n_components_ for m in each]) for each in fits],
            "in the chain": [
                np.mean([m.trace_["n_components"][0, m.burn_in_ :].mean() for m in each])
                for each in fits
            ],
        }
        _panel(
            ax,
            name,
            values,
            counts,
            [np.mean([pair_f1_score(y, m.labels_) for m in each]) for each in fits],
            "pair-F1",
        )
    train, test = load_corpus(context.data, "ap")
    grids = {
        "alpha": [0.1, 10, 1000],
        "gamma": [0.3, 3, 30],
        "topic_word_prior": [0.003, 0.03, 0.1, 0.3, 1],
    }
    for ax, (name, values) in zip(bottom, grids.items(), strict=True):
        models = [ParallelHDPTopicModel(random_state=0, **{name: v}).fit(train) for v in values]
        counts = {
            "all topics": [m.n_components_ for m in models],
            "above 0.5%": [(m.weights_ > 0.005).sum() for m in models],
        }
        _panel(
            ax,
            name,
            values,
            counts,
            [completion_perplexity(m.components_, test) for m in models],
            "perplexity",
        )
    top[1].set_title("The mixture on iris")
    bottom[1].set_title("The topic model on Associated Press articles")
    context.figure("parameters", figure)


def headline(context):
    rng = np.random.default_rng(0)
    centres = 8 * np.dstack(np.meshgrid(range(8), range(5))).reshape(-1, 2) + rng.uniform(
        -1.5, 1.5, (40, 2)
    )
    X, _ = make_blobs(
        context.size(4000, 200),
        centers=centres,
        cluster_std=rng.uniform(0.6, 1.2, 40),
        random_state=0,
    )
    figure = Figure((10, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    peer, ours = (
        variational_mixture(X, 80, max_iter=context.size(1000, 2)),
        ParallelDPGaussianMixture(random_state=0).fit(X),
    )
    used, labels = np.unique(peer.predict(X), return_inverse=True)
    ClusterDisplay(X, labels, peer.means_[used], peer.covariances_[used], ["", ""]).plot(left)
    ClusterDisplay.from_estimator(ours, X, ax=right)
    left.set(title=f"BayesianGaussianMixture(80): {len(used)} of 40", xticks=[], yticks=[])
    right.set(
        title=f"ParallelDPGaussianMixture(): {ours.n_components_} of 40",
        xticks=[],
        yticks=[],
        xlabel="",
        ylabel="",
    )
    context.figure("headline", figure)
