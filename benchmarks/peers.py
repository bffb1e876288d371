"""The tools that people use today, each behind one function."""

import warnings

import numpy as np
from scipy import sparse
from sklearn.decomposition import LatentDirichletAllocation
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

BIC_GRID = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 25, 31, 40, 50, 70, 100, 120, 150)


def variational_mixture(X, n_components, seed=0, **params):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return BayesianGaussianMixture(n_components=n_components, random_state=seed, **params).fit(
            X
        )


def informed_mixture(X, n_components, seed=0):
    """``GaussianMixture`` told the true number of classes."""
    return GaussianMixture(n_components, n_init=3, random_state=seed).fit(X)


def bic_mixture(X, most, seed=0):
    """``GaussianMixture`` with the number of components chosen by BIC."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fits = [GaussianMixture(k, random_state=seed).fit(X) for k in BIC_GRID if k <= most]
    return min(fits, key=lambda model: model.bic(X))


def sklearn_lda(counts, n_topics, seed=0):
    return LatentDirichletAllocation(n_topics, n_jobs=2, random_state=seed).fit(counts).components_


def gensim_hdp(counts, seed=0, **params):
    from gensim.matutils import Sparse2Corpus
    from gensim.models import HdpModel

    corpus = list(Sparse2Corpus(sparse.csr_matrix(counts), documents_columns=False))
    words = {index: str(index) for index in range(counts.shape[1])}
    return HdpModel(corpus, words, random_state=seed, **params).get_topics()


def tomotopy_hdp(counts, sweeps=300, seed=0, workers=2):
    import tomotopy

    model = tomotopy.HDPModel(initial_k=80, alpha=10, gamma=1, seed=seed)
    _train(model, counts, sweeps, workers)
    return _topics(model, [k for k in range(model.k) if model.is_live_topic(k)], counts.shape[1])


def tomotopy_lda(counts, n_topics=240, sweeps=300, seed=0, workers=2):
    import tomotopy

    model = tomotopy.LDAModel(k=n_topics, seed=seed)
    _train(model, counts, sweeps, workers)
    return _topics(model, range(n_topics), counts.shape[1])


def tomotopy_documents(counts, n_topics, sweeps, others=None):
    """Give LDA's proportions of the training documents, or else of others, and its topics."""
    import tomotopy

    model = tomotopy.LDAModel(k=n_topics, seed=0)
    _train(model, counts, sweeps, workers=2)
    if others is None:
        found = [each.get_topic_dist() for each in model.docs]
    else:
        others = sparse.csr_array(others.multiply(counts.sum(axis=0) > 0))
        others.eliminate_zeros()
        found = model.infer([model.make_doc(each) for each in _texts(others)], workers=1)[0]
    rows = counts if others is None else others
    proportions = np.zeros((rows.shape[0], n_topics))
    proportions[np.diff(rows.indptr) > 0] = found
    return proportions, _topics(model, range(n_topics), counts.shape[1])


def _texts(counts):
    names = np.arange(counts.shape[1]).astype(str)
    for start, stop in zip(counts.indptr[:-1], counts.indptr[1:], strict=True):
        if stop > start:
            repeats = counts.data[start:stop].astype(int)
            yield np.repeat(names[counts.indices[start:stop]], repeats).tolist()


def _train(model, counts, sweeps, workers):
    for text in _texts(counts):
        model.add_doc(text)
    # It warns that several workers make its result vary from run to run.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        model.train(sweeps, workers=workers)


def _topics(model, topics, n_words):
    matrix = np.zeros((len(topics), n_words))
    columns = np.array(list(model.used_vocabs), dtype=int)
    for row, topic in enumerate(topics):
        matrix[row, columns] = model.get_topic_word_dist(topic)
    return matrix
