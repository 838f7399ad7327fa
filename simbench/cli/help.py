"""The options of `run`, as `--help` shows them."""

from textwrap import fill

from simbench.study.study import OPTIONS

WIDTH, INDENT = 80, 25


def option_lines() -> str:
    sections: dict[str, list[str]] = {}
    for option in OPTIONS.values():
        first = f"  {option.example} ".ljust(INDENT)
        line = fill(option.help, WIDTH, initial_indent=first, subsequent_indent=" " * INDENT)
        sections.setdefault(option.section, []).append(line)
    return "\n\n".join("\n".join([f"{title}:", *lines]) for title, lines in sections.items())
