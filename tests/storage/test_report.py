import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support import read_table, write_textures

pytestmark = pytest.mark.slow

HOSTILE = ["x.<script>alert(1)</script>", "=1+1.$a_$"]
PLUGIN = f"""
class First(statreg.Family):
    name = {HOSTILE[0]!r}
    def count(self, shape):
        return 3
    def compute(self, image):
        return image.mean((2, 3))
    def labels(self, shape):
        return statreg.Labels(kind=["=a", "<script>", "@b"])

class Second(First):
    name = {HOSTILE[1]!r}
    def compute(self, image):
        return image.std((2, 3))

@statreg.hookimpl
def statreg_families():
    return [First, Second]
"""
STUDY = """
description: <script>alert(2)</script>
images: images
attribution: ranking
steps: 2
conditions: [full, drop_each: "*", {top: [2, 4], name: =<script>}, random: [2, 4]]
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        assert not any(key.startswith("on") for key, _ in attributes)

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def studied(run, install_plugin, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    install_plugin("hostile", PLUGIN)
    write_textures("textures", 8)
    write_textures("images", 2)
    Path("textures/<script>.txt").write_text("no image")
    Path("images/00.png").rename("images/=SUM(A1).png")
    Path("images/01.png").rename('images/" onerror="x"><script>.png')
    Path("r.yaml").write_text(str({"terms": [{"family": HOSTILE}]}))
    Path("study.yaml").write_text(STUDY)
    run("attribute textures -r r.yaml -o ranking --crop 32 --epochs 1 --by kind --workers 0")
    run("study study.yaml -o out --workers 0")


def test_the_page_holds_every_figure_and_names_stay_text(studied):
    page = Page("out/report.html")
    assert not page.tags & {"script", "link", "iframe"}
    for name in (*HOSTILE, "<script>.txt", "=SUM(A1).png", '"><script>.png', "alert(2)"):
        assert name in page.text
    kinds = [link.partition(";")[0] for link in page.links]
    assert sorted(kinds) == ["data:image/jpeg"] * 2 * (1 + 7) + ["data:image/svg+xml"] * 5
    plots = [
        ElementTree.fromstring(base64.b64decode(link.partition(",")[2]))
        for link in page.links
        if "svg+xml" in link[:20]
    ]
    assert not any(element.tag.endswith("script") for plot in plots for element in plot.iter())
    assert all(name in "".join(plots[-2].itertext()) for name in HOSTILE)
    embedded = {
        base64.b64decode(link.partition(",")[2]) for link in page.links if "svg" in link[:20]
    }
    assert embedded == {path.read_bytes() for path in Path("out/report_figures").iterdir()}


def test_no_cell_of_any_table_is_a_formula(studied):
    paths = sorted(Path().glob("*/*.csv"))
    assert [p.stem for p in paths] == [
        "family_errors",
        "manifest",
        "results",
        "summary",
        "entries",
        "families",
        "images",
    ]
    cells = {cell for path in paths for row in read_table(path) for cell in row.values()}
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    assert {"'=SUM(A1).png", f"'{HOSTILE[1]}", HOSTILE[0], "'=<script> 2", "'@b"} <= cells
