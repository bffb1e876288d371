"""Pictures of fitted models, in the style of scikit-learn's displays. They need matplotlib."""

from ._chains import ComponentCountDisplay, TraceDisplay
from ._clusters import ClusterDisplay
from ._dendrogram import DendrogramDisplay
from ._profile import ProfileDisplay
from ._words import TopWordsDisplay

__all__ = [
    "ClusterDisplay",
    "ComponentCountDisplay",
    "DendrogramDisplay",
    "ProfileDisplay",
    "TopWordsDisplay",
    "TraceDisplay",
]
