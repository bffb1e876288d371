"""The page that the pyLDAvis example makes, served on loopback with pyLDAvis's own scripts."""

import json
import os
import re
import runpy
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pyLDAvis
import pytest

pytestmark = pytest.mark.slow

# Types each topic's number into the box, and notes the circle and the words that then stand out.
VISITOR = """
<pre id="seen"></pre><script>
const box = document.querySelector("input[id$='-topic']"), seen = [];
for (const dot of document.querySelectorAll("circle.dot")) {
    box.value = d3.select(dot).datum().topics;
    box.dispatchEvent(new KeyboardEvent("keyup"));
    const lit = d3.selectAll("circle.dot").filter(function () { return this.style.opacity > 0.5; });
    const words = d3.selectAll("text.terms").data().map(row => row.Term);
    seen.push([+box.value, lit.data().map(row => row.topics), words[0]]);
}
document.getElementById("seen").textContent = JSON.stringify(seen);
</script>
"""


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return runpy.run_path(Path(__file__).parents[1] / "examples" / "topics_in_pyldavis.py")


def test_topics_are_numbered_from_one(example):
    """The page's script finds topic k at position k - 1."""
    assert example["view"].topic_order == list(range(1, example["model"].n_components_ + 1))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_the_chosen_topic(example, tmp_path):
    urls = pyLDAvis.urls
    files = {"d3": urls.D3_LOCAL, "ldavis": urls.LDAVIS_LOCAL, "ldavis_css": urls.LDAVIS_CSS_LOCAL}
    copies = {f"{name}_url": Path(shutil.copy(path, tmp_path)).name for name, path in files.items()}
    page = pyLDAvis.prepared_data_to_html(example["view"], template_type="simple", **copies)
    (tmp_path / "index.html").write_text("<meta charset='utf-8'><body>" + page + VISITOR, "utf-8")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        command = [
            "chromium",
            *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
            *["--disable-background-networking", "--disable-component-update", "--no-proxy-server"],
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            f"--user-data-dir={tmp_path / 'profile'}",
            *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
            "--dump-dom",
            f"http://127.0.0.1:{server.server_port}/",
        ]
        try:
            shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout
        finally:
            server.shutdown()
    seen = json.loads(re.search(rb'<pre id="seen">(.*?)</pre>', shown)[1])
    words = example["model"].top_words(example["vocabulary"], 1)[:, 0]
    assert [(lit, word) for _, lit, word in seen] == [
        ([number], word) for (number, _, _), word in zip(seen, words, strict=True)
    ]
