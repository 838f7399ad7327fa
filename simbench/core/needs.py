"""Needs as records: how a model adds the arguments that estimators may name to the graph."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from simbench.core.draw import Draw
from simbench.core.estimands import View
from simbench.core.registration.components import Design, Learner, Shared

ENGINE_NEEDS = ("sample", "estimand", "level", "se", "rng", "train")

Origin = tuple[str, str]  # the name that an option was given under, and the option's own
Handed = Mapping[str, tuple[Origin, Any]]  # options on their way to the needs behind a component


@dataclass(eq=False, slots=True)
class Node:
    """One step. `call` takes the values of `needs`, or if it is `lazy`, the mapping to read."""

    key: Hashable  # equal for nodes that compute the same thing
    call: Callable[..., Any]
    needs: tuple["Node", ...] = ()
    lazy: bool = False
    vectorized: bool = False  # it also works where the draw is a block
    callee: Any = None  # the function behind it, if that may draw random numbers without `rng`

    def closure(self) -> list["Node"]:
        """This node, and all behind it."""
        behind = (node for need in self.needs for node in need.closure())
        return list(dict.fromkeys([self, *behind]))


class Ask(NamedTuple):
    """Who asks for a need, for which estimand, and on which view of the sample."""

    estimand: str
    view: View
    handed: Handed = MappingProxyType({})
    readers: tuple[Shared, ...] = ()  # from the estimator to the component that names the need
    learner: Learner | None = None  # if a working model is asked for by its learner's name


class Wiring(Protocol):
    """What a need may do while the graph of one estimator is built."""

    @property
    def design(self) -> Design: ...

    @property
    def draw(self) -> Node:
        """The node whose value is the replicate's `Draw`."""

    def setting(self, name: str) -> Any:
        """The value of an option of the study, which this estimator now counts as using."""

    def uses(self, name: str) -> bool:
        """Whether the estimator has turned out to use this option of the study."""

    def example(self) -> Draw | None:
        """A draw on which to find mistakes early. There is none if the data are given."""

    def node(
        self,
        key: Hashable,
        call: Any,
        needs: tuple[Node, ...] = (),
        lazy: bool = False,
        vectorized: bool = False,
    ) -> Node:
        """The one node with this key."""

    def component(self, component: Shared, ask: Ask, wrapper: Any = None) -> Node:
        """Its node, with those behind it. `wrapper(call, draw, *needs)` may stand around it."""

    def out_of_fold(self, fit: Node, ask: Ask) -> Node:
        """The node of a working model's fit, cross-fitted if the estimator is to be."""

    def record_info(self, fit: Node, pattern: str) -> None:
        """Store a fit's `info` beside each estimate, under names made by this pattern."""


class Need(NamedTuple):
    wire: Callable[[Wiring, Ask], Node]
    is_oracle: bool = False  # it reads the truth
    # Refuses a bad setting of the design, even if no estimator has the need.
    validate: Callable[[Design, Mapping[str, Any]], object] | None = None


NEEDS: dict[str, Need] = {}
# Each may give the node of a weight for each row, by which a jackknife knows the heaviest.
ROW_WEIGHTS: list[Callable[[Wiring, Ask], Node | None]] = []


def built_in_needs() -> tuple[str, ...]:
    """Any other need is a shared piece, or a learner by its name."""
    return (*ENGINE_NEEDS, *NEEDS)
