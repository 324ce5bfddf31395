"""How reports look in Chromium: on a desk, on a phone, and from a Jupyter kernel inside JupyterLab's own styles."""

import base64
import importlib.util
import os
import re
import sys

import browser
import pytest
from helpers import CLUBS, ROOT

from spark_voterank import compare

CAMPAIGN = {
    "budget": 400,
    "methods": "voterank,degree,random",
    "vertices": str(ROOT / "examples/members.csv"),
    "value_column": "spend",
    "cost_column": "fee",
    "segment_column": "club",
    "node_columns": "nickname",
}
# Words that are set on more than one line.
BROKEN_WORDS = r"""[...document.querySelectorAll(".voterank :is(dt, dd, h1, h2)")].flatMap(one =>
    [...one.textContent.matchAll(/[a-z]+/gi)].filter(word => {
        const range = new Range();
        range.setStart(one.firstChild, word.index);
        range.setEnd(one.firstChild, word.index + word[0].length);
        return new Set([...range.getClientRects()].map(box => box.top)).size > 1;
    }).map(word => word[0]))"""
OFF_THE_SCREEN = """[...document.querySelectorAll(".voterank :is(td, dd, img)")].filter(one => {
    const edge = Math.min(innerWidth, one.closest(".voterank").getBoundingClientRect().right);
    return one.getBoundingClientRect().right > edge + 1;
}).map(one => one.textContent)"""
CHARTS = '[...document.querySelectorAll(".voterank img")].map(one => [one.currentSrc, one.width])'
# The heading that a reader sees for each cell.
HEADINGS = """[...document.querySelectorAll(".voterank td")].filter(one => one.offsetWidth).map(one => {
    const above = one.closest("table").rows[0].cells[one.cellIndex];
    return above.offsetWidth ? above.textContent : getComputedStyle(one, "::before").content.slice(1, -1);
})"""
LOOKS = """[...document.querySelectorAll(".voterank :is(h1, h2, p, dt, dd, table, tr, th, td)")].map(one => {
    const style = getComputedStyle(one);
    return [style.color, style.backgroundColor, style.fontSize, style.float, style.textAlign, style.padding].join();
})"""


def needed(what, is_there):
    if not is_there:
        assert not os.environ.get("CI"), f"CI needs {what}"
        pytest.skip(f"needs {what}")


@pytest.fixture(scope="module")
def chromium():
    needed("Chromium", browser.program())
    with browser.started() as started:
        yield started


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    compare(CLUBS, **CAMPAIGN).save_report(path)
    return path


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    """A cell that a real kernel has run. They talk through files of the socket kind, so no port is opened."""
    for package in ("ipykernel", "jupyter_client", "nbconvert"):
        needed(package, importlib.util.find_spec(package))
    import nbformat
    from jupyter_client import KernelManager

    folder = tmp_path_factory.mktemp("ipc")
    manager = KernelManager(transport="ipc", ip=str(folder / "k"), connection_file=str(folder / "kernel.json"))
    manager.kernel_spec.argv[0] = sys.executable
    code = f"from spark_voterank import compare\ncompare({str(CLUBS)!r}, progress=False, **{CAMPAIGN!r})"
    messages = []
    manager.start_kernel(env=os.environ | {"IPYTHONDIR": str(folder)})
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=300)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok", reply["content"]
    outputs = [nbformat.v4.output_from_msg(one) for one in messages if one["msg_type"] == "execute_result"]
    return nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code, outputs=outputs, execution_count=1)])


def assert_readable(chromium):
    assert chromium.value_of(BROKEN_WORDS) == []
    assert chromium.value_of(OFF_THE_SCREEN) == []
    assert {"costs", "adds value", "value", "cost"} <= set(chromium.value_of(HEADINGS))
    charts = chromium.value_of(CHARTS)
    assert len(charts) == 3
    for address, pixels in charts:
        points = re.search(rb'width="([\d.]+)pt"', base64.b64decode(address.partition(",")[2]))[1]
        assert 10 * pixels / float(points) >= 10, "type of 10 points is shown at under 10 px"


@pytest.mark.parametrize("width", [1100, 375])
def test_a_report_is_readable(chromium, report, width):
    chromium.open(report, width)
    assert_readable(chromium)
    assert chromium.value_of("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize(("theme", "width"), [("light", 1100), ("dark", 1100), ("light", 375)])
def test_a_result_looks_the_same_in_jupyterlab(chromium, report, notebook, tmp_path, theme, width):
    from nbconvert import HTMLExporter

    markup, _ = HTMLExporter(template_name="lab", theme=theme).from_notebook_node(notebook)
    assert ".jp-OutputArea-output dt" in markup
    (tmp_path / "notebook.html").write_text(re.sub(r"<script.*?</script>", "", markup, flags=re.DOTALL), "utf-8")
    chromium.open(report, width)
    alone = set(chromium.value_of(LOOKS))
    chromium.open(tmp_path / "notebook.html", width)
    assert chromium.value_of('document.querySelector(".jp-RenderedHTMLCommon .voterank dt").textContent')
    assert_readable(chromium)
    assert set(chromium.value_of(LOOKS)) <= alone
