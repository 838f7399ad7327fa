"""A parameter or an option that nothing takes is most likely a typo, so it stops the run."""

import logging
from collections.abc import Sequence

from simbench.core.errors import UsageError, unknown
from simbench.engine.cells import Cell
from simbench.engine.series import Series


def check_parameters(cells: Sequence[Cell]) -> None:
    designs = list(dict.fromkeys(design for cell in cells for design in cell["design"]))
    known = [name for design in designs for name in design.options]
    for design in designs:
        for name in design.pinned.keys() - design.options.keys():
            raise unknown(f"parameter pinned by {design}:", name, design.options)
    for name in (name for cell in cells for name in cell["params"] if name not in known):
        whose = " or ".join(design.name for design in designs)
        raise unknown(f"parameter of {whose}:", name, known, "" if known else "There are none.")


def check_options(cells: Sequence[Cell], series: Sequence[Series]) -> None:
    given = {
        (o, name) for cell in cells for o, options in cell["options"].items() for name in options
    }
    for owner, name in sorted(given):
        users = [one for one in series if any(part.name == owner for part in one.components[1:])]
        if not users:
            names = dict.fromkeys(part.name for one in series for part in one.components[1:])
            hint = "Options belong to this run's estimators, or to their learners and needs."
            raise unknown("owner of options", owner, names, hint)
        if not any(f"options.{owner}.{name}" in one.settings for one in users):
            known = [option for part in users[0].components[1:] for option in part.options]
            if not known:
                raise UsageError(f"{owner!r} has no options, so it cannot take {name!r}.")
            raise unknown(f"option of {owner}:", name, known)
        if any(part.name == owner and name in part.pinned for part in users[0].components):
            logging.getLogger("simbench").warning(
                "The variant %r pins %r, so options.%s.%s has no effect.", owner, name, owner, name
            )
