"""A file for each seed, or for each frame."""

import json
from pathlib import Path

import pytest
import torch

import statreg
from support import photograph

RECIPE = {"terms": [{"family": "pixel.*"}], "solver": {"steps": 3}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(1, 32, 32), "a.png")
    statreg.save_image(photograph(1, 32, 32).mT / 2, "b.png")
    Path("r.yaml").write_text(json.dumps(RECIPE))


def test_each_seed_gives_what_it_gives_alone_and_the_exemplar_is_measured_once(own_registry):
    x, seen = photograph(1, 32, 32), []

    @statreg.register
    class Counted(statreg.Family):
        name = "test.counted"

        def count(self, shape):
            return 1

        def compute(self, image):
            seen.append(torch.equal(image, x))
            return image.diff().square().mean((1, 2, 3))[:, None]

    recipe = {"terms": [{"family": "test.counted"}], "solver": {"steps": 2}}
    alone = statreg.synthesize(x, recipe, seed=7)
    once = sum(seen)
    results = statreg.synthesize_seeds(x, recipe, seeds=[2, 7, 9])
    assert sum(seen) == 2 * once
    assert torch.equal(results[1].image, alone.image)
    assert not torch.equal(results[0].image, alone.image)


@pytest.mark.parametrize("seeds", [[], [1, 1], [-1], 3])
def test_wrong_seeds_are_refused(seeds):
    with pytest.raises(statreg.InputError, match="seed"):
        statreg.synthesize_seeds(photograph(1, 32, 32), RECIPE, seeds=seeds)


@pytest.mark.parametrize(
    ("line", "numbers"),
    [
        ("synthesize a.png --seeds 0-1,5", (0, 1, 5)),
        ("interpolate a.png b.png --frames 3 --separate", (1, 2, 3)),
    ],
)
def test_each_file_has_a_record_that_makes_it_again(line, numbers, run):
    run(f"{line} -r r.yaml -o out.png")
    files = sorted(Path().glob("out*.png"))
    assert [file.name for file in files] == [f"out-{number}.png" for number in numbers]
    assert len({file.read_bytes() for file in files}) == 3
    again = json.loads(Path(f"{files[1]}.statreg.json").read_text())["again"]
    run(f"{again.removeprefix('statreg ')} -o again.png")
    assert Path("again.png").read_bytes() == files[1].read_bytes()


@pytest.mark.parametrize("options", ["--seeds 3-1", "--seeds x", "--seeds 0-1 --seed 4"])
def test_the_command_refuses_wrong_seeds_before_it_writes(options, run):
    assert "seed" in run(f"synthesize a.png -r r.yaml -o out.png {options}", code=2).err
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("keyword", ["step", "seed"])
def test_a_wrong_keyword_is_refused_in_the_name_of_the_function(keyword):
    with pytest.raises(TypeError, match=rf"synthesize_seeds\(\) got an unexpected .* '{keyword}'"):
        statreg.synthesize_seeds(torch.rand(1, 1, 8, 8), "gram", seeds=[0], **{keyword: 1})
