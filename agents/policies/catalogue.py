"""From the ways that a scenario can name a policy to a fresh instance of it."""

import copy
import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...mechanism.arrays import Ints
from ...mechanism.errors import InputError, suggestion
from ..hooks import check_spelling
from ..hosting.subclassed import Subclassed
from ..named_code import import_named
from ..policy import Policy, Wrapper
from .adversaries import Coaster, Colluder, FreeRider, Liar, Overclaimer, Saboteur, Shirker, Sleeper
from .bandit import Bandit
from .best_response import BestResponse
from .fictitious_play import FictitiousPlay
from .gambler import Gambler
from .gradient import Gradient
from .imitation import Imitation
from .options import checked
from .rings import Burst, Copier, Fabricator, Pooler, Ring, Sybil
from .steady import Fixed, Plays, Steady, Truthful
from .withholder import Withholder

POLICIES: Mapping[str, type[Policy]] = {
    "best_response": BestResponse,
    "truthful": Truthful,
    "fixed": Fixed,
    "fictitious_play": FictitiousPlay,
    "gradient": Gradient,
    "bandit": Bandit,
    "imitation": Imitation,
    "free_rider": FreeRider,
    "coaster": Coaster,
    "shirker": Shirker,
    "liar": Liar,
    "overclaimer": Overclaimer,
    "colluder": Colluder,
    "sybil": Sybil,
    "ring": Ring,
    "copier": Copier,
    "pooler": Pooler,
    "fabricator": Fabricator,
    "burst": Burst,
    "saboteur": Saboteur,
    "sleeper": Sleeper,
    "withholder": Withholder,
    "gambler": Gambler,
}


def _kind_and_keys(spec: Any) -> tuple[Any, dict[str, Any]]:
    if not isinstance(spec, Mapping):
        return spec, {}
    if "kind" not in spec:
        raise InputError('a policy table needs a kind, as in { kind = "fixed", effort = 0.5 }.')
    return spec["kind"], {key: value for key, value in spec.items() if key != "kind"}


def _nested_keys(policy: Policy) -> tuple[str, ...]:
    """The keys of this policy that hold other policies."""
    return policy.nested if isinstance(policy, Wrapper) else ()


def policy_label(spec: Any) -> str:
    """The name that results show."""
    kind, _ = _kind_and_keys(spec)
    if isinstance(kind, str):
        return kind.rpartition(":")[2]
    cls = kind if isinstance(kind, type) else type(kind)
    return next((name for name, known in POLICIES.items() if known is cls), cls.__name__)


def is_steady(spec: Any) -> bool:
    """Whether it is known to keep its strategy for as long as its contract stands.

    Only shipped policies are. It takes whatever `make_policy` does, and makes nothing to find out.
    """
    kind, _ = _kind_and_keys(spec)
    if isinstance(kind, str):
        kind = POLICIES.get(kind)
    cls = kind if isinstance(kind, type) else type(kind)
    return issubclass(cls, Steady) and cls in (Plays, *POLICIES.values())


def check_policy(spec: Any) -> None:
    """Raise if this cannot be a policy. Nothing is imported, and no user's code is run."""
    kind, arguments = _kind_and_keys(spec)
    if isinstance(kind, str) and ":" not in kind:
        policy = _construct(kind, arguments)
        for key in _nested_keys(policy):
            check_policy(getattr(policy, key))
    elif not isinstance(kind, str | type | Policy):
        raise InputError(f"{kind!r} is no policy. Give a name, a table or a class.")


def make_policy(spec: Any) -> Policy:
    """Takes a name, "module:Class", a class or an instance, or a table with one as its `kind`."""
    kind, arguments = _kind_and_keys(spec)
    policy = _construct(kind, arguments)
    for key in _nested_keys(policy):
        setattr(policy, key, make_policy(getattr(policy, key)))
    return policy


def with_keys(spec: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The same policy as a table, with these keys added or replaced."""
    kind, arguments = _kind_and_keys(spec)
    return {"kind": kind, **arguments, **keys}


def make_policies(
    spec: Any, own_keys: Sequence[Mapping[str, Any]]
) -> Iterator[tuple[Ints, Policy]]:
    """For sensors that each have keys of their own: the policies, each with its sensors' places.

    One policy serves all if it can. Otherwise there is one for each distinct set of values.
    """
    first = make_policy(with_keys(spec, own_keys[0]))
    everyone = np.arange(len(own_keys))
    if isinstance(first, Subclassed):
        _, shared_keys = _kind_and_keys(spec)
        yield everyone, first.given([shared_keys | dict(keys) for keys in own_keys])
        return
    parts = [
        (places, make_policy(with_keys(spec, own_keys[places[0]])))
        for places in _places_alike(own_keys)
    ]
    varied = set().union(*own_keys)
    if not varied <= set(getattr(first, "per_sensor", ())):
        yield from parts
        return
    # The policy takes an array for each of these keys, with a value for each sensor.
    for key in varied:
        values = np.empty(len(everyone))
        for places, policy in parts:
            values[places] = getattr(policy, key)
        setattr(first, key, values)
    yield everyone, first


def _places_alike(own_keys: Sequence[Mapping[str, Any]]) -> list[Ints]:
    """For each distinct set of values, the places of the sensors that have it."""
    alike: dict[str, list[int]] = {}
    for place, keys in enumerate(own_keys):
        alike.setdefault(repr(keys), []).append(place)
    return [np.array(places) for places in alike.values()]


def _construct(kind: Any, arguments: dict[str, Any]) -> Policy:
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
        check_spelling(cls, Policy, "begin", "offer", "report", "learn")
        return checked(cls, arguments, f"the policy {cls.__name__}")

    from ..sensor import Sensor, SensorMaker  # deferred: it imports Mesa

    if isinstance(cls, type) and issubclass(cls, Sensor):
        check_spelling(cls, Sensor, "step", "offer", "choose_effort", "report", "learn")
        return Subclassed(SensorMaker(cls), [arguments])
    raise InputError(f"{kind!r} is neither a Policy nor a Sensor subclass, so it cannot play.")
