"""Prices the example's notes with their risk, and photographs the top of the report as docs/report.png."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright
from tiltwise.pipeline import price

DOCS = Path(__file__).parent
BOOK = DOCS.parent / "examples"
SIZE = {"width": 1400, "height": 900}


def main():
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        risk = {"greeks": True, "buckets": True, "cashflows": True, "history": BOOK / "closes.csv"}
        results = price(BOOK / "notes.csv", BOOK / "quoted.toml", out=out, **risk)
        assert results.ok, results.summary["warnings"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport=SIZE)
        page.goto(Path(out, "report.html").as_uri())
        page.wait_for_selector("canvas")
        page.wait_for_timeout(2000)  # Bokeh draws its plots one after another
        page.screenshot(path=DOCS / "report.png")


if __name__ == "__main__":
    main()
