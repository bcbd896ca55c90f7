"""What results show of themselves in a notebook."""

import base64
import io
import re

import numpy as np
from PIL import Image

import statreg
from support import photograph, write_textures

RECIPE = {"terms": [{"family": "gram.marginal"}, {"family": "pixel.histogram"}]}
X = photograph(3, 32, 40)


def pictures_in(html):
    files = re.findall(r'src="data:image/png;base64,([^"]*)"', html)
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(file)))) for file in files]


def test_a_synthesis_shows_its_pixels_and_its_errors():
    results = statreg.synthesize_seeds(X, RECIPE, seeds=[0, 1], steps=2)
    for picture, result in zip(pictures_in(results._repr_html_()), results, strict=True):
        assert abs(picture / 255 - result.image[0].permute(1, 2, 0).numpy()).max() < 0.51 / 255
    assert "pixel.histogram" in results[0]._repr_html_()


def test_statistics_and_comparisons_name_their_families():
    saved, differences = statreg.analyze(X, RECIPE), statreg.compare(X, X / 2, RECIPE)
    for shown in (saved, saved[0], differences, differences.summary):
        assert "<td>pixel.histogram</td>" in re.sub(r"<td [^>]*>", "<td>", shown._repr_html_())
    assert "<img" in differences._repr_html_()


def test_a_study_shows_its_conditions_with_their_names_as_text(tmp_path):
    write_textures(tmp_path / "images", 1, side=32)
    keys = {"images": tmp_path / "images", "recipe": RECIPE, "steps": 1}
    html = statreg.study({**keys, "conditions": [{"name": "<b>"}]}, tmp_path / "out")._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
