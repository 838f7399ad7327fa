"""Chromium and pdflatex, for the tests that need them."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]

needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")


def in_browser(page, script, folder):
    """What a script returns once a lone copy of the page has loaded."""
    probe = f"""<script>addEventListener("load", () => {{
        document.body.dataset.found = JSON.stringify((() => {{ {script} }})());
    }});</script>"""
    copy = folder / "copy.html"
    copy.write_text(page.read_text("utf-8").replace("</body>", f"{probe}</body>"), "utf-8")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    done = subprocess.run([*command, copy.as_uri()], capture_output=True, check=True, timeout=180)
    return json.loads(html.unescape(re.search('data-found="(.*?)"', done.stdout.decode())[1]))


def compiled(document, folder):
    """The log of pdflatex, which must succeed."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
    done = subprocess.run([*command, document], cwd=folder, capture_output=True, timeout=180)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log
    return log
