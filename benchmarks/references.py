"""The peers' answers in the quality benchmark. They take long, so the caller may cache them."""

from . import peers
from .data import fold, load_points

MOST_COMPONENTS = {"a3": 150, "faithful": 10, "galaxies": 10}


def informed_labels(folder, name, seed):
    X, y = load_points(folder, name)
    return peers.informed_mixture(X, len(set(y)), seed).predict(X)


def held_out_densities(folder, name, seed):
    train, test = fold(load_points(folder, name)[0], seed)
    most = MOST_COMPONENTS.get(name, 50)
    return {
        "variational": peers.variational_mixture(train, most, seed).score_samples(test),
        "BIC": peers.bic_mixture(train, most, seed).score_samples(test),
    }
