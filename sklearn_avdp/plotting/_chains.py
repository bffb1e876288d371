"""What the chains did."""

from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import NDArray

from .. import ParallelDPGaussianMixture, ParallelHDPTopicModel
from ._support import final_step, get_axes

_EITHER = (ParallelDPGaussianMixture, ParallelHDPTopicModel)


class TraceDisplay:
    """Each chain's course, with the warm-up shaded.

    Parameters
    ----------
    trace : dict of ndarray of shape (n_chains, n_iterations)
        A panel per entry.
    burn_in : int
        The iterations of warm-up.

    Attributes
    ----------
    figure_, axes_
        Set by ``plot``.
    """

    def __init__(self, trace: dict[str, NDArray[Any]], burn_in: int) -> None:
        self.trace, self.burn_in = trace, burn_in

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        names: Sequence[str] = ("log_joint", "n_components", "alpha"),
        ax: Any = None,
    ) -> Self:
        """Plot entries of ``trace_``.

        Parameters
        ----------
        estimator : estimator of this package, or a pipeline that ends in one
            Fitted.
        names : sequence of str, default=("log_joint", "n_components", "alpha")
            The entries.
        ax : sequence of matplotlib Axes, default=None
            One per name.
        """
        model = final_step(estimator, *_EITHER)
        names = [names] if isinstance(names, str) else names
        if not set(names) <= model.trace_.keys():
            raise ValueError(f"names must be among {list(model.trace_)}. Got {names!r}.")
        return cls({name: model.trace_[name] for name in names}, model.burn_in_).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on some axes, or on a new figure."""
        count = len(self.trace)
        self.figure_, self.axes_ = get_axes(ax, count, 1, (6.4, 0.6 + 1.7 * count), sharex=True)
        for panel, (name, values) in zip(self.axes_, self.trace.items(), strict=True):
            panel.plot(values.T, linewidth=1)
            panel.axvspan(0, self.burn_in, color="0.9", zorder=0)
            panel.set_ylabel(name.replace("_", " "))
            # The warm-up's first values would flatten all that follows.
            low, high = values[:, self.burn_in :].min(), values[:, self.burn_in :].max()
            if name == "log_joint" and high > low:
                panel.set_ylim(2 * low - high, 2 * high - low)
        self.axes_[-1].set_xlabel("iteration (warm-up shaded)")
        return self


class ComponentCountDisplay:
    """The posterior over the number of occupied components.

    Parameters
    ----------
    probabilities : ndarray
        Entry k is the probability of k components.
    n_in_summary : int
        The number that the summary keeps.
    mixed : bool, default=None
        Whether the chains have mixed. The title says so, unless this is None.

    Attributes
    ----------
    figure_, ax_
        Set by ``plot``.
    """

    def __init__(
        self, probabilities: NDArray[Any], n_in_summary: int, mixed: bool | None = None
    ) -> None:
        self.probabilities, self.n_in_summary, self.mixed = probabilities, n_in_summary, mixed

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot ``n_components_posterior_``.

        Parameters
        ----------
        estimator : estimator of this package, or a pipeline that ends in one
            Fitted.
        ax : matplotlib Axes, default=None
            Where to draw.
        """
        model = final_step(estimator, *_EITHER)
        return cls(model.n_components_posterior_, model.n_components_, model.mixed_).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure."""
        self.figure_, (self.ax_,) = get_axes(ax)
        counts = self.probabilities.nonzero()[0]
        self.ax_.bar(counts, self.probabilities[counts], label="posterior")
        self.ax_.axvline(self.n_in_summary, color="black", linestyle="--", label="in the summary")
        self.ax_.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        self.ax_.set(xlabel="occupied components, however small", ylabel="probability")
        if self.mixed is not None:
            doubt = "Not mixed: do not trust these probabilities"
            self.ax_.set_title("The chains have mixed" if self.mixed else doubt)
        self.ax_.legend()
        return self
