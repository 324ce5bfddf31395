import html.parser
import os
import shutil
import subprocess

import pytest
from helpers import CLUBS, FIGURE_1
from samples import write

from spark_voterank import InputError, compare, plan, simulate, stats

HOSTILE = "<b>x</b>"


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.addresses = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def test_in_a_browser_ids_and_file_names_stay_text(cli, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    edges = write(tmp_path / "<i>$a_{$.csv", CLUBS.read_text().replace("chess-00", HOSTILE))
    mine = write(tmp_path / "_<script>$\\x$", f"{HOSTILE}\n")
    assert cli("compare", edges, "--top", 5, "--seed-file", mine, "--report", "page.html").code == 0
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "page.html").as_uri(),
    ]
    page = Page(subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout)
    assert HOSTILE in page.texts
    assert mine.name in page.texts
    assert any(text.startswith(f"On {edges.name}, 5 seeds from voterank reach") for text in page.texts)
    assert not {"b", "i", "script", "link"} & set(page.tags)
    assert [address[:14] for address in page.addresses] == ["data:image/svg"]


@pytest.mark.parametrize(("form", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_figures_are_saved(cli, tmp_path, form, start):
    words = ("compare", CLUBS, "--top", 2, "--figures", "charts", "--figure-format", form)
    assert cli(*words).code == 0
    assert (tmp_path / f"charts/clubs-csv-compare.{form}").read_bytes().startswith(start)
    assert cli(*words).refused("--overwrite")


@pytest.mark.parametrize("runs", [1, 20])
def test_results_show_in_a_notebook(tmp_path, runs):
    results = (
        simulate(FIGURE_1, [0], runs=runs),
        compare(FIGURE_1, top=1, runs=runs),
        plan(FIGURE_1, reach=0.3, runs=runs),
    )
    for result in results:
        assert Page(result._repr_html_()).tags.count("img") == len(result.figures()) == 1
    assert "clustering" in Page(stats(FIGURE_1)._repr_html_()).texts
    results[0].save_report(tmp_path / "page.html")
    with pytest.raises(InputError, match="overwrite=True"):
        results[1].save_report(tmp_path / "page.html")
