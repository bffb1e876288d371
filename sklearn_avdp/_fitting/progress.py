"""Tells the progress bar and scikit-learn's callbacks how a fit is going."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .driver import Listener

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:  # before scikit-learn 1.9

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Stands in where scikit-learn has no callbacks."""

    def with_callbacks(method: Callable[..., Any]) -> Callable[..., Any]:  # type: ignore[misc]
        """Leave the method as it is."""
        return method


__all__ = ["CallbackSupportMixin", "callback_listener", "progress_bar", "with_callbacks"]

# Without a title or a rate, so that the figures fit in 80 columns.
_BAR = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"
_COMPILING = (
    "Compiling the sampler for this machine. That takes up to half a minute, and only once: "
    "later fits load it from a cache."
)


@contextmanager
def progress_bar(verbose: bool) -> Iterator[Listener]:
    """Show iterations, components, log joint and time left, and explain a wait for numba."""
    if not verbose:
        yield lambda record, expected: False
        return
    from numba.core import event
    from tqdm.auto import tqdm

    class Notice(event.Listener):
        given = False

        def on_start(self, compilation: Any) -> None:
            if not self.given:
                self.given = True
                tqdm.write(_COMPILING, file=sys.stderr)

        def on_end(self, compilation: Any) -> None:
            """The bar itself shows that the wait is over."""

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor is a thread that would outlive the fit

    with event.install_listener("numba:compile", Notice()), Bar(bar_format=_BAR) as bar:

        def show(record: dict[str, float], expected: int) -> bool:
            bar.total = expected
            text = f"components={record['n_components']}, log joint={record['log_joint']:.6g}"
            bar.set_postfix_str(text, refresh=False)
            bar.update()
            return False

        yield show
        bar.total = bar.n


@contextmanager
def callback_listener(estimator: Any, X: Any) -> Iterator[Listener]:
    """Report the fit, and each iteration as a subtask, to the estimator's callbacks."""
    if not hasattr(estimator, "set_callbacks"):
        yield lambda record, expected: False
        return
    context = estimator._init_callback_context(max_subtasks=None)
    context.call_on_fit_task_begin(estimator=estimator, X=X)

    def report(record: dict[str, float], expected: int) -> bool:
        iteration = context.subcontext(task_name="iteration")
        iteration.call_on_fit_task_begin(estimator=estimator, X=X)
        return iteration.call_on_fit_task_end(estimator=estimator, X=X)

    yield report
    context.call_on_fit_task_end(estimator=estimator, X=X, reconstruction_attributes={})
