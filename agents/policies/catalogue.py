"""From the ways that a scenario can name a policy to a fresh instance of it."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any

from ...mechanism.errors import InputError, suggestion
from ..named_code import import_named
from ..policy import Policy
from .adversaries import Colluder, FreeRider, Liar, Overclaimer, Saboteur, Shirker, Sybil
from .bandit import Bandit
from .best_response import BestResponse
from .fictitious_play import FictitiousPlay
from .gradient import Gradient
from .imitation import Imitation
from .options import checked
from .sleeper import Sleeper
from .steady import Fixed, Truthful

POLICIES: Mapping[str, type[Policy]] = {
    "best_response": BestResponse,
    "truthful": Truthful,
    "fixed": Fixed,
    "fictitious_play": FictitiousPlay,
    "gradient": Gradient,
    "bandit": Bandit,
    "imitation": Imitation,
    "free_rider": FreeRider,
    "shirker": Shirker,
    "liar": Liar,
    "overclaimer": Overclaimer,
    "colluder": Colluder,
    "sybil": Sybil,
    "saboteur": Saboteur,
    "sleeper": Sleeper,
}


def _parts(spec: Any) -> tuple[Any, dict[str, Any]]:
    if not isinstance(spec, Mapping):
        return spec, {}
    if "kind" not in spec:
        raise InputError('a policy table needs a kind, as in { kind = "fixed", effort = 0.5 }.')
    return spec["kind"], {key: value for key, value in spec.items() if key != "kind"}


def policy_label(spec: Any) -> str:
    """The name that results show."""
    kind, _ = _parts(spec)
    if isinstance(kind, str):
        return kind.rpartition(":")[2]
    cls = kind if isinstance(kind, type) else type(kind)
    return next((name for name, known in POLICIES.items() if known is cls), cls.__name__)


def check_policy(spec: Any) -> None:
    """Raise if this cannot be a policy. Nothing is imported, and no user's code is run."""
    kind, arguments = _parts(spec)
    if kind == "sleeper":
        for inner in ("before", "after"):
            check_policy(arguments.pop(inner, "truthful"))
    if isinstance(kind, str) and ":" not in kind:
        make_policy({"kind": kind, **arguments})
    elif not isinstance(kind, str | type | Policy):
        raise InputError(f"{kind!r} is no policy. Give a name, a table or a class.")


def make_policy(spec: Any) -> Policy:
    """Takes a name, "module:Class", a class or an instance, or a table with one as its `kind`."""
    kind, arguments = _parts(spec)
    if isinstance(kind, Policy) and not arguments:
        return copy.deepcopy(kind)
    if isinstance(kind, str) and ":" not in kind:
        if kind not in POLICIES:
            raise InputError(f"there is no policy {kind!r}. {suggestion(kind, POLICIES)}")
        return checked(POLICIES[kind], arguments, f"the policy {kind}")
    cls = import_named(kind) if isinstance(kind, str) else kind
    if isinstance(cls, type) and issubclass(cls, Policy):
        if inspect.isabstract(cls):
            raise InputError(f"The policy {cls.__name__} needs a choose method.")
        return checked(cls, arguments, f"the policy {cls.__name__}")

    from ..hosting.subclassed import Subclassed  # these import Mesa
    from ..sensor import Sensor

    if isinstance(cls, type) and issubclass(cls, Sensor):
        return Subclassed(cls, arguments)
    raise InputError(f"{kind!r} is neither a Policy nor a Sensor subclass, so it cannot play.")
