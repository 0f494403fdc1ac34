"""The tables of a scenario file, and what each key may hold."""

from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool, model_validator

from ...agents.ledger import Ledger
from ...agents.policies.catalogue import check_policy
from ...agents.policies.options import NonNegative, Number, Share, checked
from ...agents.policies.steady import Fixed
from ...mechanism.errors import InputError, suggestion
from ...mechanism.recruiting import Budget
from ...mechanism.recruiting.catalogue import RECRUITERS
from ...mechanism.rules.catalogue import SETTLEMENTS
from ...mechanism.rules.fusion import FUSIONS
from ...mechanism.rules.references import REFERENCES
from ..limits import LARGEST, MAX_ROUNDS, MAX_SAMPLES, MAX_SENSORS, SMALLEST

STARTS = ("contract", "random", "idle")


def check_start(start: Any) -> Any:
    if isinstance(start, Mapping):
        checked(Fixed, start, "the start")
    elif start not in STARTS:
        hint = suggestion(str(start), STARTS)
        raise InputError(f"there is no start {start!r}. {hint} A table of strategy keys also does.")
    return start


def _policy(spec: Any) -> Any:
    check_policy(spec)
    return spec


def _moderate(value: float) -> float:
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise InputError(f"must be between {SMALLEST:g} and {LARGEST:g} in size. Use other units.")
    return value


def _one_of(table: Mapping[str, Any]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in table:
            *others, last = map(repr, table)
            raise InputError(f"must be {', '.join(others)} or {last}, not {name!r}.")
        return name

    return AfterValidator(check)


Amount = Annotated[NonNegative, AfterValidator(_moderate)]
Positive = Annotated[Amount, Field(gt=0)]
Persistence = Annotated[Number, Field(ge=0, lt=1)]
Whole = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0)]
PolicySpec = Annotated[Any, AfterValidator(_policy)]


def _is_whole(annotation: Any) -> bool:
    """Whether a key holds a whole number, perhaps with limits or as one that may be left out."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return _is_whole(get_args(annotation)[0])
    return annotation is int


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Section):
            return values
        if not isinstance(values, Mapping):
            raise InputError(f"must be a table of keys, such as {next(iter(cls.model_fields))}.")
        for key, value in values.items():
            if key not in cls.model_fields:
                raise InputError(f"there is no key {key!r}. {_where_it_belongs(str(key), cls)}")
            if isinstance(value, bool) and _is_whole(cls.model_fields[key].annotation):
                raise InputError(f"{key} must be a whole number, not true or false.")
        return {k: v.tolist() if hasattr(v, "tolist") else v for k, v in values.items()}


class World(Section):
    """The world as the estimator believes it."""

    prior_variance: Positive
    prior_mean: Annotated[Number, AfterValidator(_moderate)] = 0.0
    shared_error_variance: Amount = 0.0
    persistence: Persistence = 0.0


class Actual(Section):
    """Where the world differs from that belief. The sensors know; the estimator does not."""

    cost_factor: Positive = 1.0
    noise_degrees: Annotated[Number, Field(gt=2)] | None = None
    shared_error_variance: Amount | None = None
    persistence: Persistence | None = None
    noise_persistence: Persistence = 0.0


class Mechanism(Section):
    target_mse: Positive
    kind: Annotated[str, _one_of(RECRUITERS)] = "auto"
    reference: Annotated[str, _one_of(REFERENCES)] = "peer"
    fusion: Annotated[str, _one_of(FUSIONS)] = "contracted"
    payment: Any = "quadratic"
    estimator: Any = None
    nonnegative: StrictBool = False
    pay_cutoff: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    price: Positive | None = None
    max_price: Positive | None = None
    max_weight: Annotated[Share, Field(gt=0)] | None = None
    settlement: Annotated[str, _one_of(SETTLEMENTS)] | None = None
    pay_period: Annotated[Whole, Field(le=MAX_ROUNDS)] | None = None
    margin: Amount = 0.0
    reserve: Amount = 0.0
    monitoring: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    evict_camps: StrictBool = False
    time_limit: Positive = Budget.seconds
    memory_limit: Positive = Budget.megabytes


class Honest(Section):
    precision: Positive
    cost: Amount = 0.0
    audit_rate: Annotated[Share, Field(gt=0)] = 1.0
    fused: StrictBool = False


class Record(Section):
    every: Whole = 1
    sensors: Any = "all"
    attributes: list[str] = []

    @model_validator(mode="after")
    def _names(self) -> Self:
        if not isinstance(self.sensors, list | tuple) and self.sensors not in ("all", "none"):
            raise InputError('sensors must be "all", "none" or a list of names.')
        for name in {"round", "sensor", "policy", *Ledger.COLUMNS}.intersection(self.attributes):
            raise InputError(f"attributes lists {name!r}, a column that is always recorded.")
        return self


class Sensors(Section):
    name: str | None = None
    count: Annotated[Whole, Field(le=MAX_SENSORS)] = 1
    cost: Any = None
    scale: Positive | None = None
    exponent: Annotated[Positive, Field(le=100)] | None = None
    knee: Positive | None = None
    max_effort: Positive | None = None
    sample_precision: Positive | None = None
    sample_cost: Positive | None = None
    max_samples: Annotated[Whole, Field(le=MAX_SAMPLES)] | None = None
    efforts: list[Amount] | None = None
    costs: list[Amount] | None = None
    startup: Amount = 0.0
    policy: PolicySpec = "best_response"
    start: Annotated[Any, AfterValidator(check_start)] = "contract"
    quit_after: Whole | None = None
    cost_factor: Positive | None = None
    roster: Any = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    population: Literal["paper"] | None = None
    population_seed: Seed | None = None


class Attackers(Section):
    """Some of the recruits, or named sensors, that play another policy than their group's."""

    policy: PolicySpec
    share: Share | None = None
    sensors: list[str | int] | None = None
    placement: Literal["ring", "scattered"] = "ring"

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.share is None) == (self.sensors is None):
            raise InputError("give either share (of the recruits) or sensors (a list of names).")
        return self


def _where_it_belongs(key: str, section: type[Section]) -> str:
    homes: dict[str, type[Section]] = {
        "[world]": World,
        "[mechanism]": Mechanism,
        "[honest]": Honest,
        "[[sensors]]": Sensors,
        "[actual]": Actual,
    }
    for title, home in homes.items():
        if key in home.model_fields:
            return f"It belongs under {title}."
    if key in ("rounds", "seed"):
        return "It belongs at the top of the file, before any [table]."
    return suggestion(key, section.model_fields)
