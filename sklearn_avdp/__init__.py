"""Exact, parallel Dirichlet process mixtures and topic models for scikit-learn."""

from ._clustering.estimator import ParallelDPClustering
from ._mixture.estimator import ParallelDPGaussianMixture
from ._themes.estimator import ParallelHDPThemes
from ._topics.estimator import ParallelHDPTopicModel

__version__ = "0.4.0"
__all__ = [
    "ParallelDPClustering",
    "ParallelDPGaussianMixture",
    "ParallelHDPThemes",
    "ParallelHDPTopicModel",
]
