import pytest

import statreg
from support import photograph

A, B = photograph(1, 64, 64), photograph(3, 70, 66)
STAGED = {
    "terms": [{"family": ["demo.counted", "ps.marginal"]}],
    "solver": {"steps": 4, "stages": [{"shrink": 4}, {"patches": 4}]},
}


@pytest.fixture(autouse=True)
def measured(own_registry):
    """The shape of each exemplar that is measured."""
    shapes = []

    @statreg.register
    class Counted(statreg.Family):
        name = "demo.counted"

        def count(self, shape):
            return shape[0]

        def compute(self, image):
            return image.diff().square().mean((2, 3))

        def scale(self, image):
            shapes.append(tuple(image.shape[2:]))
            return super().scale(image)

    return shapes


def test_each_frame_is_the_synthesis_of_its_mix():
    frames = statreg.interpolate(A, B, STAGED, frames=3, seed=2, periodic=True)
    for frame, weights in zip(frames, ([1, 0], [1, 1], [0, 1]), strict=True):
        alone = statreg.synthesize([A, B], STAGED, weights=weights, seed=2, periodic=True)
        assert frame.image.equal(alone.image)
        assert frame.provenance == alone.provenance
        assert frame.provenance["ran"]["stages"][1]["operators"]


@pytest.mark.slow
def test_each_end_is_measured_once_at_each_scale_and_a_warning_comes_once(measured, caplog):
    seen = []
    frames = statreg.interpolate(A, B, STAGED, progress=lambda *step: seen.append(step[:2]))
    assert len(frames) == 7
    assert sorted(measured) == [(32, 32), (35, 33), (64, 64), (70, 66)]
    assert seen == [(step, 28) for step in range(1, 29)]
    assert len(caplog.messages) == 1


def test_ctrl_c_carries_the_finished_frames(monkeypatch):
    monkeypatch.setattr("statreg.synthesis.series.most_at_once", lambda request: 2)

    def progress(step, *_):
        if step == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        statreg.interpolate(A, B, STAGED, progress=progress)
    assert [frame.steps for frame in stop.value.result] == [4, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"frames": 1}, "2 or more"), ({"frames": 2.5}, "whole number"), ({"b": []}, "for each end")],
)
def test_wrong_arguments_are_explained(options, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.interpolate(**{"a": A, "b": B, **options})


@pytest.mark.slow
def test_it_resumes_within_a_frame_and_keeps_the_finished_ones(tmp_path):
    taken, checkpoint = [], statreg.Checkpoint(tmp_path / "run.safetensors", resume=True)

    def progress(step, *_):
        taken.append(step)
        if taken[-1] == 7 == len(taken):
            raise KeyboardInterrupt

    options = {"frames": 3, "checkpoint": checkpoint, "progress": progress}
    with pytest.raises(KeyboardInterrupt):
        statreg.interpolate(A, B, STAGED, **options)
    resumed = statreg.interpolate(A, B, STAGED, **options)
    assert taken == list(range(1, 13))
    for frame, unbroken in zip(resumed, statreg.interpolate(A, B, STAGED, 3), strict=True):
        assert frame.image.equal(unbroken.image)
        assert {**vars(frame), "image": None} == {**vars(unbroken), "image": None}
