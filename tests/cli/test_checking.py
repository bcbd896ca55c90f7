from pathlib import Path

import pytest

import statreg
from support import photograph

ROWS = """
from dataclasses import dataclass
import statreg

@statreg.register
@dataclass(frozen=True)
class Rows(statreg.Family):
    name = "demo.rows"
    power: float = 1

    def count(self, shape): return shape[0]
    def compute(self, image): return image.var(-1).mean(-1) ** self.power
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, own_registry):
    monkeypatch.chdir(tmp_path)
    Path("rows.py").write_text(ROWS)
    Path("rows.yaml").write_text("terms: [{family: pixel.histogram}, {family: demo.rows}]")
    statreg.save_image(photograph(1, 32, 32), "grey.png")


def test_names_and_globs_are_checked_one_by_one(run):
    lines = run("check pixel.* demo.rows learned.code --plugin rows.py").out.splitlines()
    assert [line for line in lines if not line.startswith(" ")] == [
        f"{name}: ok" for name in ("pixel.histogram", "pixel.spectrum", "demo.rows", "learned.code")
    ]
    assert "no entries with these parameters" in lines[-1]


def test_a_failure_is_explained_and_sets_the_exit_code(run):
    output = run("check demo.rows pixel.histogram --param power=5e-1 --plugin rows.py", code=2)
    assert "failed  flat images: on a 67x35 colour image, if the image is all black" in output.out
    assert "failed  making it: unknown pixel.histogram parameter 'power'" in output.out
    assert output.err == "error: 2 of 2 failed: demo.rows, pixel.histogram.\n"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            ROWS.replace("@statreg.register", ""),
            "rows.py: it offers nothing. Put @statreg.register",
        ),
        (ROWS.replace("demo.rows", "alpha.i"), "already registered by statreg_alpha"),
        (ROWS.replace("def count", "def size"), "rows.py: Rows does not define count"),
        (ROWS + "1 / 0", "ZeroDivisionError: division by zero (rows.py, line 13)"),
        (ROWS + "def", "SyntaxError: invalid syntax (rows.py, line 13)"),
        ("raise SystemExit(0)", "loading it raised SystemExit"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_named_with_the_cause(run, source, message):
    Path("rows.py").write_text(source)
    assert message in run("list --plugin rows.py", code=2).err


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("image.var(-1)", "compute returned shape (1, 1, 32), but a tensor of shape (1, 1) is due"),
        ("image.mean((2, 3)) * float('nan')", "compute returned NaN"),
        ("image.mean((2, 3))[:, : image.shape[3] % 31]", "compute returned shape (1, 0)"),
        ("image.mean((2, 3)) / (image.shape[3] - 31)", "its values are NaN"),
        ("(image - image.detach()).abs().sqrt().mean((2, 3))", "its gradient is NaN"),
        ("{}['key']", "compute raised KeyError: 'key' (rows.py, line 12)"),
    ],
)
def test_a_family_that_goes_wrong_in_a_synthesis_is_named_with_its_plugin(run, values, message):
    Path("rows.py").write_text(ROWS.replace("image.var(-1).mean(-1) ** self.power", values))
    line = "synthesize grey.png --size 31x40 --steps 2 --plugin rows.py -o out.png"
    (error,) = run(f"{line} -r rows.yaml", code=2).err.splitlines()
    assert error.startswith("error: demo.rows: ")
    assert message in error
    assert "Mend the family in rows.py; `statreg check demo.rows`" in error
    assert not Path("out.png").exists()
    run(f"{line} -r gram")
