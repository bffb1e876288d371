"""Describes all that a program can get from a fit, except the values themselves.

To record the release that is checked out:

    python -m tests.promises.record
"""

import json
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import sklearn_avdp

from .inputs import CORPORA, TABLES

RECORDS = Path(__file__).parent / "records"
INPUTS = TABLES | CORPORA
#: Each estimator's inputs, and the prefix of its sampler's parameters.
ESTIMATORS = {
    "ParallelDPGaussianMixture": (TABLES, ""),
    "ParallelDPClustering": (TABLES, "mixture__"),
    "ParallelHDPTopicModel": (CORPORA, ""),
    "ParallelHDPThemes": (CORPORA, "topic_model__"),
}
OF_ROWS = (
    "predict predict_proba transform score score_samples impute co_clustering top_rows perplexity "
    "top_documents"
)
OF_NOTHING = "sample describe get_feature_names_out top_words"
# Their lengths are chance, and so is whether a short chain has an R-hat.
UNSHAPED, UNCHECKED = ("n_components_posterior_", "describe", "levels_"), ("rhat_", "ess_")


def observe(kind):
    """Give a line per estimator, attribute or method, and part of its result."""
    X, lines = INPUTS[kind](), {}
    for name, (inputs, prefix) in ESTIMATORS.items():
        if kind not in inputs or not hasattr(sklearn_avdp, name):
            continue
        model = getattr(sklearn_avdp, name)(random_state=0)
        model.set_params(**{f"{prefix}max_iter": 16, f"{prefix}burn_in": 10})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for member, result in _results(model, X):
                for path, line in _describe(member, result, _sizes(model, X)):
                    lines[f"{name}.{path}"] = line
    return lines


def _results(model, X):
    fitted = _attempt(model.fit, X)
    yield "fit", fitted
    if fitted is model:
        for name in dir(model):
            if name.endswith("_") and not name.startswith("_") and hasattr(model, name):
                yield name, getattr(model, name)
        for names, arguments in (OF_ROWS, [X]), (OF_NOTHING, []):
            for name in names.split():
                if hasattr(model, name):
                    yield name, _attempt(getattr(model, name), *arguments)


def _attempt(method, *arguments):
    try:
        return method(*arguments)
    except Exception as error:
        return error


def _sizes(model, X):
    """Name the lengths that another fit may choose otherwise, and those of X."""
    n_leaves, sampler = len(getattr(model, "leaf_labels_", ())), getattr(model, "topic_model_", 0)
    return {
        "groups": len(getattr(model, "weights_", ())),
        "topics": getattr(sampler, "n_components_", 0),
        "leaves": n_leaves,
        "merges": n_leaves - 1,
        "columns": np.shape(X)[1],
    }


def _describe(path, value, sizes):
    """A line has a "type", and may have a "shape", "columns", "entries" and what is "missing"."""
    if isinstance(value, Exception):
        yield path, {"raises": True}
        return
    line = {"type": f"{type(value).__module__.partition('.')[0]}.{type(value).__name__}"}
    if isinstance(value, dict | tuple | list):
        yield path, line
        parts = value.items() if isinstance(value, dict) else enumerate(value)
        for key, part in parts:
            if not isinstance(value, list) or (part is not None and key < 3):
                yield from _describe(f"{path}[{key}]", part, sizes)
        return
    if hasattr(value, "columns"):
        line["columns"] = list(getattr(value, "column_names", value.columns))
        columns = [np.asarray(value[name]) for name in line["columns"]]
        line["entries"] = "".join(_kind(each) for each in columns)
        line["missing"] = [j for j, each in enumerate(columns) if _missing(each).any()]
    elif isinstance(value, np.ndarray | float) or sparse.issparse(value):
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
        line["entries"], missing = _kind(array), _missing(array)
        if array.ndim > 1 and array.shape[-1] == sizes["columns"]:
            line["missing"] = np.unique(missing.nonzero()[-1]).tolist()
        elif not path.startswith(UNCHECKED):
            line["missing"] = ["any"] * bool(missing.any())
        if path.startswith("categories_"):
            line["levels"] = list(map(str, array[:4]))
    if getattr(value, "shape", ()) and not path.startswith(UNSHAPED):
        names = ([n, *(name for name, size in sizes.items() if size == n)] for n in value.shape)
        line["shape"] = [" ".join(map(str, each)) for each in names]
    yield path, line


def _kind(array):
    return {"u": "i", "U": "O", "T": "O"}.get(array.dtype.kind, array.dtype.kind)


def _missing(array):
    if array.dtype == object:
        return np.vectorize(lambda each: each is None or each != each, [bool])(array)
    return ~np.isfinite(array) if array.dtype.kind in "fmM" else np.zeros(array.shape, bool)


def broken(before, now):
    """List what a program that worked with the first lines could not do with the second."""
    faults = []
    for path, old in before.items():
        new = now.get(path, {"raises": True})
        if "raises" in old:
            continue
        if "raises" in new:
            faults.append((path, "raises"))
            continue
        faults += [(path, key) for key, value in old.items() if not _kept(key, value, new.get(key))]
    return faults


def _kept(key, old, new):
    if key == "missing":
        return set(new or ()) <= set(old)
    if key == "shape" and new is not None and len(new) == len(old):
        return all(set(a.split()) & set(b.split()) for a, b in zip(old, new, strict=True))
    return old == new


def load(release):
    """Undo ``save``."""
    saved = json.loads((RECORDS / f"{release}.json").read_text("utf-8"))
    lines = saved.pop("lines")
    return {kind: {path: lines[i] for path, i in each.items()} for kind, each in saved.items()}


def save():
    """Keep each distinct line once, and refuse to rewrite a record."""
    lines, kinds = {}, {}
    for kind in INPUTS:
        found = observe(kind).items()
        kinds[kind] = {path: lines.setdefault(json.dumps(x), len(lines)) for path, x in found}
    parts = [f"{json.dumps(kind)}: {json.dumps(each)}" for kind, each in kinds.items()]
    with (RECORDS / f"{sklearn_avdp.__version__}.json").open("x", encoding="utf-8") as file:
        file.write('{"lines": [\n' + ",\n".join(lines) + "],\n" + ",\n".join(parts) + "}\n")


if __name__ == "__main__":
    save()
