"""Do what a page of the manual says, in the current folder: `python follow_page.py PAGE.md`.

A block that starts with a file's name is saved, and other Python is run. Each command of an `sh`
block must exit with 0, or with the status in its comment.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from simbench.cli.main import main

# Added to a command, to keep the test short.
SHORTER = {
    "leaderboard": ["design=kang_schafer", "estimators=stable_aipw,aipw,or", "reps=30"],
    "report": ["figures=1"],
    "run": ["reps=50"],
}


def follow(page):
    namespace = {"__name__": "page"}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if saved := re.match(r"[#%] (\w+\.(py|yaml|tex))\n", block):
            Path(saved[1]).write_text(block)
        elif language == "python":
            exec(block, namespace)
        elif language == "sh":
            for line in block.replace("\\\n", " ").splitlines():
                expected = re.search(r"# exits with (\d)", line)
                status = status_of(*shlex.split(line, comments=True))
                assert status == (int(expected[1]) if expected else 0), line


def status_of(program, *words):
    if program == "pytest":
        return pytest.main([*words, "-p", "no:cacheprovider"])
    if program == "pdflatex":
        command = [program, "-interaction=nonstopmode", *words]
        return subprocess.run(command).returncode if shutil.which(program) else 0
    assert program == "simbench"
    jobs = ["jobs=1"] * (words[0] not in ("report", "table"))
    return main([*words, *SHORTER.get(words[0], []), *jobs])


if __name__ == "__main__":
    sys.path.insert(0, "")
    follow(Path(sys.argv[1]).read_text(encoding="utf-8"))
