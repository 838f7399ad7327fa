"""simbench list"""

HELP = """\
usage: simbench list [KIND ...] [plugins=FILE.py]

Show what is registered, with its capabilities, options and source paper.
The kinds are designs, estimators, learners, estimands, measures and scenarios.
Without one, it lists all but the estimands and measures.

examples:
  simbench list
  simbench list estimators plugins=my_estimator.py
"""
USUAL = ("designs", "estimators", "learners", "scenarios")
KINDS = (*USUAL, "estimands", "measures")
INDENT = " " * 4


def main(arguments: list[str]) -> int:
    from simbench.core.errors import unknown
    from simbench.core.registration.plugins import load_plugins
    from simbench.reporting.text import show

    kinds = [word for word in arguments if "=" not in word and not word.endswith((".py", ".py]"))]
    for kind in (kind for kind in kinds if kind not in KINDS):
        raise unknown("list", kind, KINDS)
    if words := [word for word in arguments if word not in kinds]:
        from simbench.study.arguments import read_options  # Hydra is slow to import

        load_plugins(read_options(lambda *, plugins: None, words)["plugins"])
    else:
        load_plugins()
    show("\n\n".join(f"{kind.capitalize()}\n\n{_listing(kind)}" for kind in kinds or USUAL))
    return 0


def _listing(kind: str) -> str:
    from textwrap import fill

    from simbench.commands.listing import items
    from simbench.commands.reproduce.scenario import catalogue
    from simbench.reporting.text import printable, terminal_width

    width = terminal_width()
    if kind == "scenarios":
        rows = (f"{name:<18} {title}" for name, title in catalogue())
        return "\n".join(fill(row, width, subsequent_indent=" " * 19) for row in rows)
    lines = []
    for name, headline, facts in items(kind):
        lines.append(printable(name))
        details = "; ".join(f"{label}: {text}" for label, text in facts.items() if text)
        for text in filter(None, (headline, details)):
            lines.append(
                fill(printable(text), width, initial_indent=INDENT, subsequent_indent=INDENT)
            )
    return "\n".join(lines)
