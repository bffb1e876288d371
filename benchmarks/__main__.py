"""Writes the tables and figures of the documentation. Run it with nothing else running."""

import argparse
import platform
import tempfile
from importlib import import_module, metadata
from pathlib import Path

import joblib
from threadpoolctl import threadpool_info

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp.datasets import make_topic_corpus

from .context import Context, installed, timed
from .data import lopsided, write_stand_ins

BENCHMARKS = {
    "mixture_speed": ("paper", "default_shards", "tables"),
    "serving": ("serving",),
    "topic_speed": ("topics", "warplda", "topic_serving", "topic_chains"),
    "scaling": ("two_threads", "shards", "limits", "ten_times"),
    "releases": ("tables_by_release", "large_by_release", "themes_by_release", "compilation"),
    "quality": ("clusters", "densities"),
    "mixing": ("mixing",),
    "battery": ("battery", "moons"),
    "real_tables": ("real_tables", "outliers", "noise", "random_texts"),
    "repeats": ("exports", "clouds"),
    "drift": ("drift",),
    "in_use": ("warm_starts", "months", "known_rows", "pages"),
    "themes": (
        *("themes", "digests", "small_corpora"),
        *("pooled_chains", "themes_ten_times"),
    ),
    "tables": ("mixed_tables", "imputation", "gaps", "wide_data", "reading"),
    "embeddings": ("embeddings", "pictures", "many_embeddings"),
    "paper_figures": ("figure_1", "figure_2"),
    "cluster": ("speed", "answers"),
    "parameters": ("parameters", "headline"),
}
MODULES = {name: module for module, names in BENCHMARKS.items() for name in names}


def describe_machine(context):
    info = Path("/proc/cpuinfo")
    models = (
        [line for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    packages = (
        "numpy",
        "scipy",
        "scikit-learn",
        "numba",
        *filter(installed, ("tomotopy", "gensim", "dask")),
    )
    blas = {
        f"{pool['internal_api']} {pool.get('architecture')}, {pool['num_threads']} threads"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    processor = models[0].split(": ")[1] if models else platform.machine()
    context.table(
        "machine",
        [
            {
                "processor": f"{processor}, {joblib.cpu_count()} cores",
                "BLAS": "; ".join(sorted(blas)),
                "software": ", ".join(
                    [
                        f"Python {platform.python_version()}",
                        *(f"{p} {metadata.version(p)}" for p in packages),
                    ]
                ),
            }
        ],
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(MODULES)}"
    )
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    parser.add_argument("--out", type=Path, help="default: doc, or a temporary folder with --quick")
    parser.add_argument(
        "--cache", type=Path, help="a folder to keep the peers' answers (not their times) in"
    )
    parser.add_argument(
        "--quick", action="store_true", help="tiny synthetic data, to check that it runs"
    )
    parser.add_argument(
        "--warplda", type=Path, help="the folder of WarpLDA's programs; without it that is skipped"
    )
    args = parser.parse_args()
    if not args.quick and not (args.data and (args.data / "points").is_dir()):
        parser.error("give --data a folder laid out as doc/benchmarks.md describes, or use --quick")
    if unknown := set(args.names) - set(MODULES):
        parser.error(f"unknown benchmarks: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        out = args.out or (folder if args.quick else Path(__file__).parents[1] / "doc")
        (out / "results").mkdir(parents=True, exist_ok=True)
        (out / "benchmarks.md").touch()
        context = Context(
            folder if args.quick else args.data, out, args.cache, args.quick, args.warplda
        )
        if args.quick:
            write_stand_ins(folder)
        # Compile first: that cost is reported apart.
        for n_rows in 300, 3000:  # with collapsed rounds, and without
            ParallelDPGaussianMixture(n_shards=2).fit(lopsided(n_rows)).score(lopsided(300))
        ParallelDPGaussianMixture().fit(lopsided(300).round())
        counts = make_topic_corpus(30, random_state=0)[0]
        ParallelHDPTopicModel().fit(counts).score(counts)
        describe_machine(context)
        for name in args.names or MODULES:
            benchmark = getattr(import_module(f"benchmarks.{MODULES[name]}"), name)
            print(f"{name} took {timed(benchmark, context)[1]:.0f} s", flush=True)


if __name__ == "__main__":
    main()
