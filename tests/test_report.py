"""The page, as text and in a browser."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from sklearn.feature_extraction.text import CountVectorizer

from sklearn_avdp import ParallelDPClustering, ParallelHDPThemes

from .grouping.conftest import draw_rows, draw_texts

MARKUP = """</script></title></svg>"'><img/src=x/onerror=console.error(1)>{{7*7}}"""


@pytest.fixture(scope="module", params=["clusters", "themes"])
def case(request):
    """Give a model, and rows with markup in every place that a user's text can be."""
    if request.param == "clusters":
        X, y = draw_rows([50, 30, 20], 0)
        X = pd.DataFrame({MARKUP: X[:, 0], "b": X[:, 1], "level": np.where(y, "plain", MARKUP)})
        model = ParallelDPClustering(3, n_voters=1, random_state=0).fit(X)
        X = X.assign(remark=[f"secret{k}" for k in range(100)])
    else:
        X = [f"{x} {MARKUP} secret{k}" for k, x in enumerate(draw_texts([50, 30, 20], 0)[0])]
        vectorizer = CountVectorizer(token_pattern=r"\S+", min_df=2)
        model = ParallelHDPThemes(3, vectorizer=vectorizer, random_state=0).fit(X)
    model.names_ = ["first", MARKUP, "a_long_name_" * 20]
    return model, X


def test_examples_can_be_left_out(case):
    model, X = case
    assert "secret" in model.report(X)._repr_html_()
    assert "secret" not in model.report(X, n_examples=0)._repr_html_()


def test_many_values_of_by_are_put_in_ranges_or_pooled(case):
    model, X = case
    assert "0 to 16" in model.report(X, by=np.arange(100))._repr_html_()
    assert "89 other values" in model.report(X, by=list(map(str, range(100))))._repr_html_()
    with pytest.raises(ValueError, match="99 values"):
        model.report(X, by=np.arange(99))


def test_the_missing_extra_is_named(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ImportError, match=r"\[report\]"):
        case[0].report(case[1])


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        pytest.skip("there is no chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def test_in_a_browser(case, browser, tmp_path):
    report, path = case[0].report(case[1], by=[MARKUP, "other"] * 50), tmp_path / "page.html"
    report.write_html(path)
    page, events = browser.new_page(viewport={"width": 360, "height": 700}), []
    for kind in "console", "pageerror", "dialog", "request":
        page.on(kind, lambda event: events.append(getattr(event, "url", event)))
    page.goto(path.as_uri())
    shown = page.locator(".panel:visible")
    assert shown.get_attribute("id") == "group-0" and MARKUP in shown.inner_text()
    page.locator("nav button").nth(1).click()
    assert shown.get_attribute("id") == "group-1" and MARKUP in shown.locator("h2").inner_text()
    page.keyboard.press("ArrowDown")
    assert shown.get_attribute("id") == "group-2"
    assert MARKUP in page.locator(".map").text_content()
    assert MARKUP in page.locator(".shares thead").inner_text()
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.emulate_media(media="print")
    assert shown.count() == 3

    page.emulate_media(media="screen")
    page.set_content(report._repr_html_())  # as a notebook shows it
    frame = page.frame_locator("iframe")
    frame.locator("nav button").nth(1).click()
    assert frame.locator(".panel:visible").get_attribute("id") == "group-1"
    assert events == [path.as_uri()]
