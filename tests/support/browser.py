"""The system's Chromium, watched for console errors and for requests that leave the service."""

import contextlib
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright


@contextlib.contextmanager
def chromium():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[offline, "--no-proxy-server", "--disable-gpu"])


@contextlib.contextmanager
def dashboard(browser, url, key=None, size=(1440, 900), allowed=()):
    """A page, signed in if there is a key. `allowed` are words of console errors that the test brings about."""
    complaints = []
    with browser.new_context(viewport={"width": size[0], "height": size[1]}, base_url=url) as context:
        context.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        context.on("weberror", lambda error: complaints.append(str(error.error)))
        own = (f"{url}/", f"blob:{url}/", "data:")
        context.on("request", lambda request: request.url.startswith(own) or complaints.append(request.url))
        page = context.new_page()
        page.goto(f"/#key={key}" if key else "/")
        yield page
        assert [text for text in complaints if not any(words in text for words in allowed)] == []
