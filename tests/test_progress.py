"""What scikit-learn's callbacks and the progress bar are told."""

import cloudpickle
import numpy as np
import pytest

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._fitting import driver
from sklearn_avdp._fitting.progress import progress_bar

from .support import blobs

with_callbacks = pytest.mark.skipif(
    not hasattr(ParallelDPGaussianMixture, "set_callbacks"), reason="needs scikit-learn 1.9"
)

try:
    from sklearn.callback import FitCallback
except ImportError:
    FitCallback = object


class Recorder(FitCallback):
    def __init__(self):
        self.events, self.targets = [], []

    def setup(self, estimator, context):
        pass

    def teardown(self, estimator, context):
        pass

    def on_fit_task_begin(self, estimator, context, *, y=None):
        self.events.append(f"begin {context.task_name}")
        self.targets.append(y)

    def on_fit_task_end(self, estimator, context, *, y=None):
        self.events.append(f"end {context.task_name}")
        self.targets.append(y)


@with_callbacks
def test_hooks_surround_the_work_and_receive_y(estimator, X, monkeypatch):
    recorder, iterate, y = Recorder(), driver.iterate, np.arange(X.shape[0])
    monkeypatch.setattr(
        driver, "iterate", lambda *args: recorder.events.append("work") or iterate(*args)
    )
    estimator.set_callbacks(recorder).fit_predict(X, y)
    each = ["begin iteration", "work", "end iteration"]
    assert recorder.events == ["begin fit", *each * estimator.n_iter_, "end fit"]
    assert all(target is y for target in recorder.targets)


@with_callbacks
def test_lazy_labels_do_not_hold_the_callbacks():
    import dask.array as da

    model = ParallelDPGaussianMixture(max_iter=4, burn_in=2, n_draws=2, random_state=0)
    model.set_callbacks(Recorder()).fit(da.from_array(blobs()[0]))
    assert b"Recorder" not in cloudpickle.dumps(model.labels_)
    assert model.labels_.compute().shape == (300,)


def test_the_bar_in_a_notebook_follows_the_total(monkeypatch):
    from tqdm import auto, notebook

    shown, build = [], notebook.tqdm.status_printer
    monkeypatch.setattr(auto, "tqdm", notebook.tqdm)
    monkeypatch.setattr(
        notebook.tqdm, "status_printer", lambda _, *args: shown.append(build(*args)) or shown[0]
    )
    with progress_bar(True) as show:
        widget = shown[0].children[1]
        for total in 40, 40, 70:
            show({"n_components": 1, "log_joint": 0.0}, total)
            assert widget.max == total
    assert (widget.value, widget.max, widget.bar_style) == (3, 3, "success")
