import os
from pathlib import Path

import pytest

import statreg
from statreg.storage import atomically, check_output, discard


@pytest.fixture(autouse=True)
def old(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.png").write_bytes(b"old")
    return Path("a.png")


def write(path, error=None):
    with atomically(path) as stream:
        stream.write(b"new")
        if error:
            raise error


@pytest.mark.parametrize(
    ("error", "raised"),
    [(KeyboardInterrupt, KeyboardInterrupt), (OSError(28, "No space"), statreg.InputError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(old, error, raised):
    with pytest.raises(raised):
        write(old, error)
    assert [path.read_bytes() for path in Path().iterdir()] == [b"old"]


def test_a_link_is_written_through_and_permissions_are_kept(old):
    old.chmod(0o640)
    Path("link.png").symlink_to(old)
    write(Path("link.png"))
    assert (old.read_bytes(), old.stat().st_mode & 0o777) == (b"new", 0o640)
    assert Path("link.png").is_symlink()


@pytest.mark.parametrize("name", ["./a.png", "soft.png", "hard.png", "unmade/../a.png"])
def test_the_input_is_known_under_any_name(old, name):
    Path("soft.png").symlink_to(old)
    Path("hard.png").hardlink_to(old)
    with pytest.raises(statreg.InputError, match="also the input"):
        check_output(Path(name), [".png"], [old])


def test_what_cannot_be_written_is_found_beforehand(old, monkeypatch):
    with pytest.raises(statreg.InputError, match="name too long"):
        check_output(Path("a" * 300 + ".png"), [".png"])
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anything
    with pytest.raises(statreg.InputError, match="may not be replaced"):
        check_output(old, [".png"])


def test_discarding_takes_a_killed_writes_draft_and_no_other(old):
    writes = [atomically(path) for path in (old, Path("b.png"))]
    streams = [write.__enter__() for write in writes]
    discard(old)
    assert list(Path().iterdir()) == [Path(Path(streams[1].name).name)]
    writes[1].__exit__(None, None, None)
    writes[0].__exit__(KeyboardInterrupt, KeyboardInterrupt(), None)
