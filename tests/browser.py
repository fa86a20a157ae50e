"""Headless Chromium that reaches loopback and nothing else, and the npm packages that pages load."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

from tests.needs import BUILD, require

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


@contextmanager
def chromium():
    """A browser to open pages in. Starting one takes a second or two."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program is not None, "chromium on PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_FLAGS) as browser,
    ):
        yield browser


@contextmanager
def new_page(browser, **options):
    """The block fails if a script of the page throws, or asks for anything beyond loopback.

    `options` are those of Playwright's `new_context`, such as `viewport`.
    """
    faults = []

    def refuse(route):
        faults.append(f"asked for {route.request.url}")
        route.abort()

    with browser.new_context(**options) as context:
        context.route(lambda url: urlsplit(url).hostname not in ("127.0.0.1", "localhost", None), refuse)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
    assert not faults, faults


def node_modules():
    """The folder of the packages in package.json, installed under build/ on first use."""
    wanted, folder = Path(__file__).with_name("package.json").read_text(), BUILD / "npm"
    manifest = folder / "package.json"
    present = all((folder / "node_modules" / name).is_dir() for name in json.loads(wanted)["dependencies"])
    if not present or manifest.read_text() != wanted:
        require(shutil.which("npm") is not None, "npm on PATH")
        folder.mkdir(parents=True, exist_ok=True)
        manifest.write_text(wanted)
        flags = "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier"
        subprocess.run(["npm", "install", *flags], cwd=folder, check=True, timeout=300)
    return folder / "node_modules"
