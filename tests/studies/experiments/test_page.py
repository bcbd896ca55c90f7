"""The experiment's page, in headless Chromium."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

import statreg
from support import photograph

pytestmark = pytest.mark.slow

KEYS = {"images": "a.png", "recipe": "spectral_noise", "conditions": "full"}
_OFFLINE = "--disable-background-networking", "--disable-component-update", "--disable-quic"


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(3, 66, 66), "a.png")
    statreg.study({**KEYS, "stimuli": {"mean": 0.5, "contrast": 0.15}}, "study")


@pytest.fixture
def open_page():
    """A device's pixel ratio → the page, and the addresses that it has asked for."""
    if not (program := next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:

        def open_page(ratio=1):
            flags = [*_OFFLINE, f"--force-device-scale-factor={ratio}", "--window-size=801,603"]
            browser = driver.chromium.launch(executable_path=program, args=flags)
            page, asked = browser.new_page(no_viewport=True), []
            page.on("request", lambda request: asked.append(request.url))
            page.goto(Path("task/index.html").resolve().as_uri())
            return page, asked

        yield open_page


def wait(page, screen):
    page.wait_for_selector(f"body[data-screen={screen}]", state="attached")


def proceed(page, screen, keys="\n"):
    wait(page, screen)
    page.keyboard.type(keys)


def test_it_leads_from_the_first_screen_to_a_file_that_is_analyzed(open_page, run, caplog):
    odd = statreg.experiment("study", "task", duration=0.2, block=4)["odd"].tolist()
    given = [*odd[:4], *(place % 3 + 1 for place in odd[4:])]
    page, asked = open_page()

    def answer(number):
        wait(page, "stimulus")
        page.wait_for_timeout(400)
        if number == 0:
            x, y = page.evaluate("n => layout().corners[n - 1]", given[0])
            page.mouse.click(x + 5, y + 5)
        else:
            keys = "123" if number % 2 else ["ArrowLeft", "ArrowUp", "ArrowRight"]
            page.keyboard.press(keys[given[number] - 1])
        page.wait_for_selector("body:not([data-screen=stimulus])", state="attached")

    proceed(page, "welcome", '=A, "B"\n')
    proceed(page, "instructions")
    for _ in range(4):
        proceed(page, "stimulus", "1")
        wait(page, "feedback")
    proceed(page, "pause")
    answer(0)
    answer(1)
    wait(page, "stimulus")
    page.reload()
    proceed(page, "welcome")
    wait(page, "pause")
    assert "2 of 6 trials are done" in page.inner_text("#pause")
    proceed(page, "pause")
    answer(2)
    answer(3)
    wait(page, "pause")
    with page.expect_download() as halfway:
        page.click("#pause .save")
    halfway.value.save_as("halfway.csv")
    page.click("#pause button")
    answer(4)
    answer(5)
    with page.expect_download() as whole:
        proceed(page, "end")
    whole.value.save_as("whole.csv")

    saved, trials = pd.read_csv("whole.csv"), pd.read_csv("task/trials.csv")
    assert saved[trials.columns].equals(trials)
    assert saved["response"].tolist() == given
    assert set(saved["observer"]) == {'\'=A, "B"'}
    assert (saved["duration"] > 0).all()
    assert (saved["response_time"] > 0).all()
    assert all(address.startswith(Path("task").resolve().as_uri()) for address in asked)
    run("responses halfway.csv whole.csv -o seen")
    assert "halfway.csv repeats whole.csv" in caplog.text
    (row,) = pd.read_csv("seen/observer_conditions.csv").to_dict("records")
    assert (row["trials"], row["accuracy"]) == (6, pytest.approx(4 / 6))


@pytest.mark.parametrize("ratio", [1.25, 2])
def test_images_are_shown_pixel_for_pixel_and_in_srgb(open_page, ratio):
    statreg.experiment("study", "task")
    page, _ = open_page(ratio)
    proceed(page, "welcome", "A\n")
    proceed(page, "instructions")
    wait(page, "stimulus")
    assert page.evaluate("devicePixelRatio") == ratio
    screen = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    assert screen[0, 0].tolist() == [188] * 3  # half of the light
    shown = page.evaluate("[task.practice[0].images, layout().corners]")
    for file, (left, top) in zip(*shown, strict=True):
        image = np.asarray(Image.open(f"task/{file}"))
        assert np.array_equal(screen[top : top + 33, left : left + 33], image)


def test_a_missing_image_stops_it_before_the_first_trial(open_page):
    statreg.experiment("study", "task")
    (lost := next(Path("task/srgb").iterdir())).unlink()
    page, _ = open_page()
    wait(page, "problem")
    assert f"{lost.name} is missing" in page.inner_text("#problem")
