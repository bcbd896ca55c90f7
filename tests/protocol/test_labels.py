import numpy as np
import pytest

from statreg import Labels


def test_a_label_is_a_mapping_of_plain_values():
    labels = Labels(colour=[0, 1, 2], moment="mean")
    assert len(labels) == len(set(labels)) == 3
    assert labels[-1] == {"colour": 2, "moment": "mean"}
    assert type(labels[0]["colour"]) is int
    assert str(labels[1]) == "colour=1 moment=mean"


def test_a_mask_gives_the_labels_of_its_entries():
    labels = Labels(level=np.arange(4))
    assert labels[labels.columns["level"] > 1] == Labels(level=[2, 3]) != labels


def test_columns_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        Labels(level=[0, 1]).columns["level"][0] = 5


@pytest.mark.parametrize("columns", [{}, {"a": [[1, 2]]}, {"a": [1, 2], "b": [1, 2, 3]}])
def test_columns_of_the_wrong_shape_are_refused(columns):
    with pytest.raises(ValueError, match=r"one value per entry|shape mismatch"):
        Labels(**columns)
