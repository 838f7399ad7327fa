"""Write the manual's generated pages, from the registries and from each command's help."""

from importlib import import_module
from pathlib import Path

from simbench.cli.main import COMMANDS
from simbench.commands.listing import items, shared_items
from simbench.core.registration.registry import DESIGNS, ESTIMATORS, LEARNERS, SHARED
from simbench.reporting.text import markdown_table

DOCS = Path(__file__).parent.parent / "docs"
GENERATED = "<!-- Written by scripts/write_reference.py. -->"


def reference() -> str:
    registries = [DESIGNS, ESTIMATORS, SHARED, *LEARNERS.values()]
    ours = {name for registry in registries for name in registry if registry.is_built_in(name)}
    listings = {kind.capitalize(): items(kind) for kind in ("designs", "estimators", "learners")}
    parts = [
        f"{GENERATED}\n# Reference",
        "`simbench list` prints the same. Set a parameter with `design.KEY=VALUE`, and an option "
        "with\n`options.NAME.KEY=VALUE`. The papers' pages give the methods: "
        "[Shu and Tan](papers/shu_tan.md),\n[Qin et al.](papers/qin.md), "
        "[Liu, Ma and Wang](papers/liu.md), [Ghosh, Ma and de Luna](papers/ghosh.md).",
    ]
    listings |= {"Shared pieces": shared_items()}
    listings = {title: [i for i in listed if i.name in ours] for title, listed in listings.items()}
    for title, listed in (listings | {"Estimands": items("estimands")}).items():
        facts = [fact for fact in listed[0].facts if any(item.facts[fact] for item in listed)]
        rows = [[i.name, i.headline, *(i.facts[fact] for fact in facts)] for i in listed]
        header = ["name", "is", *facts]
        parts += [f"## {title}", markdown_table(header, rows, left=len(header))]
    return "\n\n".join(parts) + "\n"


def commands() -> str:
    parts = [
        f"{GENERATED}\n# Commands",
        "Each but `list` and `table` is also a Python function of the same name and options, and "
        "`table` is\n[`results.table`](tables.md). Results go to standard output, and notes to "
        "standard error. Files are\nwritten under `out` alone: by default a new folder in "
        "`simbench-out/`, and in Python nowhere.",
        "The exit status is 0 when done, even with failed replicates; 1 when a check fell short; 2 "
        "for bad\nusage or input; 130 when interrupted. `SIMBENCH_TRACEBACK=1` shows where an "
        "error arose.",
    ]
    for name in COMMANDS:
        text = import_module(f"simbench.cli.{name}").HELP.strip()
        parts += [f"## {name}", f"```text\n{text}\n```"]
    return "\n\n".join(parts) + "\n"


PAGES = {DOCS / "reference.md": reference, DOCS / "commands.md": commands}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
