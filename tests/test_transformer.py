import pickle

import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import statreg
from statreg import TextureStatistics
from statreg.images import Sample
from support import photograph

RECIPE = {"terms": [{"family": "gram.*", "params": {"levels": 2}}]}


@pytest.mark.slow
def test_a_pipeline_tells_three_photographs_apart():
    photographs = [statreg.load_image(Sample(name).path) for name in ("gravel", "grass", "brick")]
    crops = torch.cat(
        [x.unfold(2, 64, 64).unfold(3, 64, 64).reshape(-1, 64, 64) for x in photographs]
    )
    pipeline = make_pipeline(TextureStatistics(RECIPE), StandardScaler(), LogisticRegression())
    search = GridSearchCV(pipeline, {"texturestatistics__scale_free": [True, False]}, cv=2)
    search.fit(crops.numpy(), np.repeat([0, 1, 2], 16))
    assert search.cv_results_["mean_test_score"].min() > 0.8


def test_each_column_is_the_entry_that_its_label_names():
    x = photograph(3, 40, 48)
    transformer = TextureStatistics(RECIPE, scale_free=False)
    (row,), columns = transformer.fit_transform(x), transformer.labels_.columns
    own = columns["family"] == "gram.sub_Xmulti"
    expected = statreg.family("gram.sub_Xmulti", levels=2).compute(x)[0, columns["index"][own]]
    assert np.allclose(row[own], expected, atol=1e-9)
    assert not columns["always_zero"].any()
    names = transformer.get_feature_names_out()
    assert len(set(names)) == len(row)
    assert names[own][0] == f"gram.sub_Xmulti[{columns['index'][own][0]}]"


def test_paths_arrays_and_tensors_give_the_same_row(tmp_path):
    statreg.save_image(x := photograph(3, 40, 48), tmp_path / "x.png")
    pixels = x[0].movedim(0, -1).numpy()
    forms = [x, x[0], pixels, np.rint(255 * pixels).astype(np.uint8), tmp_path / "x.png"]
    transformer = TextureStatistics(RECIPE).fit([x, photograph(1, 50, 33)])
    rows = pickle.loads(pickle.dumps(transformer)).transform(forms)
    assert np.array_equal(rows, transformer.transform([x]).repeat(5, axis=0))


def test_misuse_is_named():
    transformer = clone(TextureStatistics(RECIPE))
    with pytest.raises(NotFittedError):
        transformer.transform([np.zeros((40, 40))])
    for wrong in ("x.png", np.zeros((40, 40, 3)), np.zeros((40, 40)), []):
        with pytest.raises(statreg.InputError, match="a list or an array of at least one image"):
            transformer.fit(wrong)
    with pytest.raises(statreg.InputError, match="image 1"):
        transformer.fit([np.zeros((40, 40)), np.full((40, 40), np.nan)])


def test_a_generator_and_a_stack_give_what_a_list_gives():
    stack = photograph(1, 160, 48).view(4, 40, 48)
    expected = TextureStatistics(RECIPE).fit_transform([image.numpy() for image in stack])
    for images in (stack, stack.numpy(), (image for image in stack)):
        pipeline = make_pipeline(TextureStatistics(RECIPE), "passthrough")
        assert np.array_equal(pipeline.fit_transform(images), expected)


def test_one_image_is_told_the_shape_that_is_needed():
    with pytest.raises(statreg.InputError, match=r"\(images, height, width\).*\(40, 40, 3\)"):
        TextureStatistics(RECIPE).fit(np.zeros((40, 40, 3)))


def test_features_can_be_named_by_their_labels():
    transformer = TextureStatistics(RECIPE, label_names=True).fit(photograph(3, 40, 40))
    names = transformer.get_feature_names_out()
    assert len(set(names)) == len(transformer.labels_)
    for name, label in list(zip(names, transformer.labels_, strict=True))[::97]:
        assert name.startswith(f"{label['family']}[")
        assert f" colour={label['colour']}" in name
    assert "gram.marginal[moment=mean colour=0]" in names
