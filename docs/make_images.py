"""Redraws the README's pictures. It needs the test extra, and chromium on the PATH."""

import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import linksim

IMAGES = Path(__file__).resolve().parent / "images"


def keep(source: Path, name: str) -> None:
    Image.open(source).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
        IMAGES / name, optimize=True
    )


with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
    folder = Path(scratch)
    linksim.run("overhead-vs-accuracy", out=folder / "run")
    keep(folder / "run/fig-rate-vs-uses.png", "overhead.png")

    viewer = linksim.trace("quickstart", trial=1).save(folder / "trace")
    browser = playwright.chromium.launch(
        executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
    )
    page = browser.new_page(viewport={"width": 1180, "height": 765})
    page.goto(f"{viewer.as_uri()}#31")
    page.screenshot(path=folder / "viewer.png")
    keep(folder / "viewer.png", "viewer.png")
