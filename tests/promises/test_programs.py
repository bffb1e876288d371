"""A program that worked with a release still works: every result keeps its form."""

import re
from pathlib import Path

import pytest

from .record import INPUTS, RECORDS, broken, load, observe

RELEASES = {path.stem: load(path.stem) for path in sorted(RECORDS.glob("*.json"))}
QUICK = "years", "row numbers", "ordered levels", "counts in a frame"
#: The release, the kind of input, the results that differ, and the changelog's words for it.
DELIBERATE = [
    (
        "0.1.0",
        "an empty column",
        r"(means_|covariances_|sample\[0\]) missing",
        "its parameters are NaN",
    ),
    ("0.2.0", "a few prices", r"categor.*\[2\] raises|sample\[0\]", "`$5` and `$10` are numbers"),
    ("0.2.0", "ordered levels", r"categories_\[2\] levels", "are in its own order"),
    (
        "0.3.0",
        "ordered arrow",
        r"categories_\[2\] levels",
        "An ordered Arrow dictionary keeps its order",
    ),
]


def unlisted(release, kind, now):
    allowed = [x for r, k, x, _ in DELIBERATE if re.fullmatch(r, release) and re.fullmatch(k, kind)]
    faults = (f"{path} {key}" for path, key in broken(RELEASES[release].get(kind, {}), now))
    return [fault for fault in faults if not any(re.search(each, fault) for each in allowed)]


@pytest.mark.parametrize(
    "kind", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in INPUTS]
)
def test_results_keep_their_form(kind):
    now = observe(kind)
    assert {release: unlisted(release, kind, now) for release in RELEASES} == {
        release: [] for release in RELEASES
    }


@pytest.mark.parametrize(
    "kind", ["years", "years in an array", "day numbers", "row numbers", "ids"]
)
def test_the_check_rejects_what_0_3_0_did_to_running_numbers(kind):
    faults = unlisted("0.2.0", kind, RELEASES["0.3.0"][kind])
    fault = "fit raises" if kind == "day numbers" else "means_ missing"
    assert f"ParallelDPGaussianMixture.{fault}" in faults


@pytest.mark.parametrize("words", [each[-1] for each in DELIBERATE])
def test_each_deliberate_difference_is_in_the_changelog(words):
    assert words in " ".join(
        (Path(__file__).parents[2] / "CHANGELOG.md").read_text("utf-8").split()
    )
