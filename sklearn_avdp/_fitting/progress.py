"""Tells the progress bar and scikit-learn's callbacks how a fit is going."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .._kernels.compiling import announcing
from .driver import Listener

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:  # before scikit-learn 1.9

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Stands in where scikit-learn has no callbacks."""

    def with_callbacks(method: Callable[..., Any]) -> Callable[..., Any]:  # type: ignore[misc]
        """Leave the method as it is."""
        return method


__all__ = ["CallbackSupportMixin", "Tasks", "callback_tasks", "progress_bar", "with_callbacks"]

# Without a title or a rate, so that the figures fit in 80 columns.
_BAR = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"


@contextmanager
def progress_bar(verbose: bool) -> Iterator[Listener]:
    """Show iterations, components, log joint and time left, and explain a wait for numba."""
    if not verbose:
        yield lambda record, expected: False
        return
    from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor is a thread that would outlive the fit

    with announcing(), Bar(bar_format=_BAR) as bar:

        def resize(total: int) -> None:
            bar.total = total
            if hasattr(bar, "container"):  # a notebook's widget keeps a total of its own
                widget = bar.container.children[1]
                widget.max, widget.bar_style, widget.layout.width = total, "", None

        def show(record: dict[str, float], expected: int) -> bool:
            resize(expected)
            text = f"components={record['n_components']}, log joint={record['log_joint']:.6g}"
            bar.set_postfix_str(text, refresh=False)
            bar.update()
            return False

        yield show
        resize(bar.n)


class Tasks:
    """Reports each iteration to scikit-learn's callbacks, as a subtask of the fit."""

    def __init__(self, context: Any, **arguments: Any) -> None:
        self._context, self._arguments = context, arguments

    def begin_iteration(self) -> None:
        """Call the hooks that come before an iteration's work."""
        if self._context is not None:
            self._iteration = self._context.subcontext(task_name="iteration")
            self._iteration.call_on_fit_task_begin(**self._arguments)

    def end_iteration(self) -> bool:
        """Call the hooks that come after it, and say whether one of them stops the fit."""
        return self._context is not None and self._iteration.call_on_fit_task_end(**self._arguments)


@contextmanager
def callback_tasks(estimator: Any, X: Any, y: Any) -> Iterator[Tasks]:
    """Report the start and the end of a fit to the estimator's callbacks."""
    if not hasattr(estimator, "set_callbacks"):
        yield Tasks(None)
        return
    context = estimator._init_callback_context(max_subtasks=None)
    context.call_on_fit_task_begin(estimator=estimator, X=X, y=y)
    yield Tasks(context, estimator=estimator, X=X, y=y)
    context.call_on_fit_task_end(estimator=estimator, X=X, y=y, reconstruction_attributes={})
