"""Today's code beside earlier releases, which are taken from git and run in turn with it."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_mutual_info_score

from sklearn_avdp.datasets import make_topic_corpus

from .context import timed
from .data import PaperData
from .real_tables import load_tables

ROOT = Path(__file__).parents[1]
COMMITS = {"0.2.0": "9c16b82", "0.3.0": "af62fee"}
# Answers each request with the seconds of a fit, its labels, and the peak MB so far.
SERVER = """
import pickle, re, sys, time, warnings, sklearn_avdp
warnings.simplefilter("ignore")
while sys.stdin.buffer.peek(1):
    name, parameters, X = pickle.load(sys.stdin.buffer)
    model, start = getattr(sklearn_avdp, name)(**parameters), time.perf_counter()
    model.fit(X)
    seconds = time.perf_counter() - start
    try:
        peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 976.6
    except OSError:
        peak = float("nan")
    labels = model.predict(X) if "Themes" in name else None
    pickle.dump((seconds, labels, peak), sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""
IRIS = """
from sklearn.datasets import load_iris
from sklearn_avdp import ParallelDPClustering
ParallelDPClustering().fit(load_iris().data)
"""
TOPICS = """
from sklearn_avdp import ParallelHDPTopicModel, datasets
ParallelHDPTopicModel().fit_transform(datasets.make_topic_corpus(100)[0])
"""


def _checkout(context, release):
    """A quick run needs no history, and sets today's code beside itself."""
    if release == "today" or context.quick:
        return ROOT
    folder = (context.cache or Path(tempfile.mkdtemp())) / release
    if not folder.exists():
        command = ["git", "archive", COMMITS[release], "sklearn_avdp"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


@contextmanager
def _process(context, release):
    """Give a function that fits in a process of that release."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    folder = _checkout(context, release)
    with subprocess.Popen([sys.executable, "-c", SERVER], cwd=folder, **pipes) as process:

        def fit(name, X, seed=0, **parameters):
            pickle.dump((name, {"random_state": seed} | parameters, X), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield fit


def tables_by_release(context):
    tables, name = load_tables(context), "ParallelDPClustering"
    with _process(context, "0.3.0") as before, _process(context, "today") as today:
        for fit in before, today:  # to compile
            for X, _ in sorted(tables.values(), key=lambda each: len(each[0]))[::8]:
                fit(name, X)
        old, new, alone = np.transpose(
            [
                [before(name, X)[0], today(name, X)[0], today(name, X, n_jobs=1)[0]]
                for X, _ in tables.values()
            ]
        )
    columns = {"0.3.0, s": old, "today, s": new, "today over 0.3.0": new / old}
    columns["two threads, times as fast as one"] = alone / new
    rows = [
        {"of the real tables": label} | {key: f"{pick(x):.2f}" for key, x in columns.items()}
        for label, pick in (("least", np.min), ("median", np.median), ("most", np.max))
    ]
    context.table("tables_by_release", rows)


def large_by_release(context):
    """Each fit has a process of its own, in which a smaller one has compiled the code."""
    n_rows, rows = context.size(1_000_000, 2000), []
    wide = make_blobs(n_rows // 10, context.size(64, 4), centers=20, random_state=0)[0]
    for label, name, X, release in (
        ("the mixture, 100,000 x 64", "ParallelDPGaussianMixture", wide, "0.2.0"),
        (
            "the mixture, the paper's points",
            "ParallelDPGaussianMixture",
            PaperData(n_rows).X,
            "0.3.0",
        ),
        ("the clustering, the same", "ParallelDPClustering", PaperData(n_rows).X, "0.3.0"),
    )[: context.size(3, 1)]:
        with ExitStack() as stack:
            fits = [stack.enter_context(_process(context, each)) for each in (release, "today")]
            for fit in fits:
                fit(name, X[: len(X) // 20])
            runs = [[fit(name, X, seed)[::2] for fit in fits] for seed in context.seeds[:3]]
        old, new = np.median(runs, axis=0)
        rows.append(
            {"fit": label, "release": release}
            | {"its seconds": f"{old[0]:.1f}", "today's": f"{new[0]:.1f}"}
            | {"its peak MB": f"{old[1]:.0f}", "today's peak": f"{new[1]:.0f}"}
        )
    context.table("large_by_release", rows)


def themes_by_release(context):
    if context.quick:
        X, y = make_topic_corpus(60, random_state=0)[0], np.arange(60) % 2
    else:
        X = sparse.load_npz(context.data / "corpora/20news.npz").tocsr()
        y = (context.data / "corpora/20news.labels.txt").read_text().split()
    rows = []
    for release in "0.3.0", "today":
        with _process(context, release) as fit:
            fit("ParallelHDPThemes", X[:500])
            seconds, labels, _ = fit("ParallelHDPThemes", X)
        score = adjusted_mutual_info_score(y, labels)
        rows.append({"release": release, "seconds": f"{seconds:.0f}", "AMI": f"{score:.3f}"})
    context.table("themes_by_release", rows)


def compilation(context):
    scripts = {"clustering, iris": IRIS, "topics, 100 documents": TOPICS}
    rows, imports = [], "import sklearn.mixture, numba"
    for label, script in scripts.items() if not context.quick else [("import", imports)]:
        for release in "0.3.0", "today":
            with tempfile.TemporaryDirectory() as empty:
                options = {"env": os.environ | {"NUMBA_CACHE_DIR": empty}, "check": True}
                options["env"].pop("PYTHONDONTWRITEBYTECODE", None)
                options["cwd"] = _checkout(context, release)
                first, *later = (
                    timed(subprocess.run, [sys.executable, "-c", each], **options)[1]
                    for each in [script, *[script, imports] * context.size(3, 1)]
                )
            warm, bare = np.median(later[::2]), np.median(later[1::2])
            rows.append(
                {"script": label, "release": release, "first run, s": f"{first:.1f}"}
                | {"later runs, s": f"{warm:.1f}", "over the imports": f"{warm / bare:.2f}"}
            )
    context.table("compilation", rows)
