"""The config schema. Values arrive as text and are read by what their key expects."""

import inspect
import itertools
import math
import re
import typing
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    InstanceOf,
    ValidationInfo,
    model_validator,
)

from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.method.rows import MAX_HELD_ROWS
from sirv_cli.method.selectors import SELECTORS
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.simulation.families import FAMILIES, Family, FixedGame
from sirv_cli.simulation.noise import Noise
from sirv_cli.simulation.sampling import SAMPLERS
from sirv_cli.simulation.seeds import PAPER, PAPER_DIGITS
from sirv_cli.study.config.reading import Reading, Scorer, tell_games_apart
from sirv_cli.study.config.settings import SETTINGS, KeyGroup, Method, axis, plugins
from sirv_cli.study.outcomes import is_reserved
from sirv_cli.study.plugins.entries import (
    Given,
    UserCode,
    UserEntry,
    is_code,
    label_entries,
    load_callable,
    load_code,
    resolve_code,
    user_entries,
)
from sirv_cli.study.plugins.family import UserFamily
from sirv_cli.study.plugins.kinds import FAMILY, KINDS, METRIC, NOISE, REGIME, SELECTOR, Kind
from sirv_cli.study.plugins.members import Member
from sirv_cli.study.plugins.noise import load_noise
from sirv_cli.study.plugins.parameters import KeyProblem, members
from sirv_cli.user_code.hashes import Hashes
from sirv_cli.user_code.imports import Reference, is_reference
from sirv_cli.values import (
    MAX_MEMBERS,
    MAX_ROWS,
    as_list,
    flag,
    make_name_reader,
    read_seed,
    real,
    single,
    whole,
)

MAX_CONFIGURATIONS = 10**8
MAX_CLUSTERS = 10_000
HEADROOM_ADVICE = {
    "random": "Narrow low and high, or use bernoulli noise",
    "tournament": "Use bernoulli noise",
    "file": "Leave out rescale: false, or use bernoulli noise",
}


def _seed(value: Any) -> int | str:
    if single(value).casefold() == PAPER:
        return PAPER
    try:
        return read_seed(value)
    except InputError:
        raise InputError(f"must be 'paper' or a whole number from 0 to 2^64 - 1, not {quote(value)}") from None


def _name(value: Any) -> str:
    name = single(value)
    if re.search(r"[/\\\x00-\x1f\x7f-\x9f\ud800-\udfff]|^\.|^[A-Za-z]:", name) or len(name.encode()) > 120:
        raise InputError(
            f"{quote(name)} cannot name a folder: no slash, control character or leading dot; 120 bytes at most"
        )
    if name.casefold() == "report":
        raise InputError("'report' is where the report is written; choose another name")
    return name


def names(registry: Iterable[str], what: str) -> BeforeValidator:
    return axis(make_name_reader(registry, what), lambda name: list(registry).index(name))


def _expand_family(entry: Any, info: ValidationInfo) -> tuple[Family, ...]:
    """Return one entry of `families`; a list under any of its keys is an axis."""
    reading = typing.cast(Reading, info.context)
    user_code = reading.user_code
    if is_code(entry) or (isinstance(entry, str) and is_reference(entry)):
        entry = {"kind": entry}
    if not isinstance(entry, dict) or "kind" not in entry:
        raise InputError(
            f"a family needs a kind, as in {{kind: polynomial, order: 1}}. {suggest('', [*FAMILIES, *FAMILY.bundled])}"
        )
    try:
        source = resolve_code(FAMILY, entry["kind"], user_code.imports)
        kind = {**FAMILY.bundled, **FAMILIES}[source] if isinstance(source, str) else load_code(source)
        if not (isinstance(kind, type) and issubclass(kind, Family)):
            raise InputError(f"{source} is no subclass of sirv_cli.Family")
    except InputError as error:
        raise KeyProblem("kind", str(error)) from None
    if not isinstance(source, str):
        with user_code.activate_for(source):
            return tuple(map(UserFamily.of, user_entries(FAMILY, source, entry)))
    if kind is FixedGame:
        options = {key: value for key, value in entry.items() if key not in ("kind", "path", "rescale")}
        try:
            rescale = flag(entry.get("rescale", "true"))
        except InputError as error:
            raise KeyProblem("rescale", str(error)) from None
        try:
            return tuple(reading.read_games(entry.get("path"), options, rescale))
        except KeyProblem:
            raise
        except InputError as error:
            raise KeyProblem("path", str(error)) from None
    every_given = members(entry, kind, inspect.signature(kind).parameters)
    made = [kind(**given) for given in every_given]
    for key in every_given[0]:
        if all(getattr(family, key) is None for family in made):
            raise KeyProblem(key, "has no effect on this family; remove it")
    return tuple(dict.fromkeys(family for family in made if family.space))


def _refuse_taken_names(metrics: tuple[str, ...]) -> tuple[str, ...]:
    for name in filter(is_reserved, metrics):
        raise InputError(f"the results already have a column {quote(name)}; give the metric another name")
    return metrics


class Recommend(KeyGroup):
    max_gap: Annotated[tuple[float, ...], axis(real("between 0 and 1", lambda x: 0 <= x <= 1))] = (0.01,)
    bootstrap: Annotated[bool | None, BeforeValidator(lambda value: flag(value) or None)] = None
    clusters: Annotated[int | None, BeforeValidator(whole(1, MAX_CLUSTERS))] = None


def _section_or_flag(value: Any) -> Any:
    """`true` stands for a section's defaults, and `false` for none."""
    return value if isinstance(value, dict) else {} if flag(value) else None


def _sort_families(families: Iterable[Family]) -> tuple[Family, ...]:
    """Return the families in an order in which those that share their logs are neighbours."""

    def place(family: Family) -> tuple[Any, ...]:
        pairing = family.pairing if isinstance(family, UserFamily) else ""
        return family.players, family.base, family.kind, family.space.sizes, pairing, family.label

    return tuple(sorted(families, key=place))


def _flatten(members: tuple[Any, ...]) -> tuple[Family, ...]:
    listed = tell_games_apart(list(itertools.chain(*members)))
    entries = iter(label_entries([family.entry for family in listed if isinstance(family, UserFamily)]))
    families = _sort_families(
        replace(family, entry=next(entries)) if isinstance(family, UserFamily) else family for family in listed
    )
    if len(families) > MAX_MEMBERS:
        raise InputError(f"more than the limit of {MAX_MEMBERS:,} families")
    seen = set()
    for family in families:
        if (family.label, family.players) in seen:
            raise InputError(f"two families are both named {quote(family.label)} with {family.players} players")
        seen.add((family.label, family.players))
    return families


class Config(KeyGroup):
    """A validated study. docs/configs.md describes each key."""

    name: Annotated[str, BeforeValidator(_name)]
    families: Annotated[
        tuple[Annotated[Any, AfterValidator(_expand_family)], ...], BeforeValidator(as_list), AfterValidator(_flatten)
    ]
    n: Annotated[tuple[int, ...], axis(whole(2, MAX_ROWS))]
    games: Annotated[int, BeforeValidator(whole(1, MAX_CONFIGURATIONS))] = 1
    logging: Annotated[tuple[str, ...], plugins(REGIME)] = (
        "balanced",
        "moderate",
        "thin",
    )
    noise: Annotated[tuple[str, ...], plugins(NOISE)] = ("homoscedastic",)
    repetitions: Annotated[int, BeforeValidator(whole(1, MAX_CONFIGURATIONS))] = 1
    seeds: Annotated[tuple[int | str, ...], axis(_seed, lambda seed: -1 if seed == PAPER else seed)] = (0,)
    sampler: Annotated[tuple[str, ...], names(SAMPLERS, "sampler")] = ("draws",)
    method: Method = Method()
    selectors: Annotated[tuple[str, ...], plugins(SELECTOR)] = Field(
        default_factory=lambda: list(SELECTORS), validate_default=True
    )
    metrics: Annotated[tuple[str, ...], plugins(METRIC), AfterValidator(_refuse_taken_names)] = ()
    scopes: Annotated[tuple[str, ...], names(SCOPES, "scope")] = (PAPER_SCOPE,)
    isolate: Annotated[bool, BeforeValidator(flag)] = False
    recommend: Annotated[Recommend | None, BeforeValidator(_section_or_flag)] = None
    user_code: InstanceOf[UserCode] = Field(
        default_factory=UserCode, exclude=True
    )  # these two are no keys of the config
    score_recommendations: Scorer | None = Field(default=None, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _no_stray_settings(cls, config: Any) -> Any:
        for key in Method.model_fields.keys() & config.keys():
            raise KeyProblem(key, f"this key is method.{key}, so write it as in method: {{{key}: ...}}")
        return config

    def values(self, key: str) -> tuple[Any, ...]:
        """Return the list under a key of the config, or of its `method`."""
        return getattr(self.method if key in SETTINGS else self, key)

    def with_values(self, values: Mapping[str, Any]) -> "Config":
        """Return the config with other values for some of its keys, or of its method's. They are not validated."""
        settings = {key: value for key, value in values.items() if key in SETTINGS}
        others = {key: value for key, value in values.items() if key not in SETTINGS}
        return self.model_copy(update=others | {"method": self.method.model_copy(update=settings)})

    def user_entries(self, kind: Kind) -> list[UserEntry]:
        """Return the user's code of one kind."""
        if kind is FAMILY:
            return [family.entry for family in self.families if isinstance(family, UserFamily)]
        return list(filter(None, self.user_code.entries.get(kind.column, {}).values()))

    def members(self, kind: Kind) -> list[Member]:
        """Return what each label of a kind other than families stands for, in the order in which they were listed."""
        listed = self.user_code.entries.get(kind.column) or dict.fromkeys(self.values(kind.key))
        return [entry.member if entry else Member(label=label) for label, entry in listed.items()]

    @property
    def sources(self) -> list[Reference | Given]:
        """All the user's code that the config names."""
        return [*self.user_code.sources, *(entry.source for entry in self.user_entries(FAMILY))]

    @property
    def references(self) -> list[Reference]:
        """The code that is named as MODULE:NAME."""
        return list(dict.fromkeys(source for source in self.sources if isinstance(source, Reference)))

    @property
    def given_code(self) -> dict[str, Any]:
        """The code that was given in Python, by its kind and name."""
        entries = (entry for kind in KINDS for entry in self.user_entries(kind) if isinstance(entry.source, Given))
        registered = (type(family) for family in self.families if not type(family).__module__.startswith("sirv_cli."))
        given = {
            f"the {entry.kind.noun} {entry.source}": load_callable(entry.source)
            for entry in entries
            if not entry.member.is_bundled
        }
        return given | {f"the family {family.kind}": family for family in registered}

    @property
    def hashes(self) -> Hashes:
        """The hashes of the user's modules that this process has imported for the config."""
        return self.user_code.imports.hashes if self.references else {}

    def activate_user_code(self) -> AbstractContextManager[None]:
        """Let the block see the user's modules as this config does."""
        return self.user_code.activate_for(*self.references)

    def with_labels(self, labels: Mapping[str, Mapping[str, str]]) -> "Config":
        """Return the config with other labels for the user's code. They are given by column and present label."""

        def relabel(entry: UserEntry) -> UserEntry:
            return replace(entry, label=labels[entry.kind.column][entry.label])

        entries = {
            column: {labels[column].get(label, label): entry and relabel(entry) for label, entry in by_label.items()}
            for column, by_label in self.user_code.entries.items()
        }
        lists = {
            kind.key: tuple(labels[kind.column].get(label, label) for label in self.values(kind.key))
            for kind in KINDS
            if kind is not FAMILY
        }
        families = (
            replace(family, entry=relabel(family.entry)) if isinstance(family, UserFamily) else family
            for family in self.families
        )
        return self.with_values(
            {**lists, "families": _sort_families(families), "user_code": replace(self.user_code, entries=entries)}
        )

    def without_pairing(self) -> "Config":
        """Return the config with the draws of a study that ignores the `base` and `stream` of the user's families."""
        families = (
            replace(family, is_unpaired=True) if isinstance(family, UserFamily) else family for family in self.families
        )
        return self.with_values({"families": _sort_families(families)})

    @property
    def configurations(self) -> int:
        axes = (self.families, self.logging, self.noise, self.n, self.seeds, self.sampler)
        return math.prod(map(len, (*axes, *map(self.values, SETTINGS)))) * self.games * self.repetitions

    def describe(self) -> dict[str, Any]:
        """Return the resolved config as plain data: equal for two configs exactly when they ask for the same study."""
        plain = self.model_dump(mode="json", exclude={"families"}, exclude_none=True)
        return {**plain, "families": [family.describe() for family in self.families]}

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        vars(self.user_code).update(
            vars(typing.cast(Reading, info.context).user_code)
        )  # which has gathered the code that each key names
        if self.configurations > MAX_CONFIGURATIONS:
            raise KeyProblem(
                "games", f"the grid has {self.configurations:,} configurations; the limit is {MAX_CONFIGURATIONS:,}"
            )
        for key, count in (("repetitions", self.repetitions), ("n", len(self.n))):
            if PAPER in self.seeds and count > PAPER_DIGITS:
                raise KeyProblem(
                    key,
                    f"the paper's seeds collide past {PAPER_DIGITS} values, and there are {count}. "
                    "Use an integer seed, such as seeds: [0]",
                )
        if self.recommend and self.recommend.clusters and self.noise != ("bernoulli",):
            raise KeyProblem("recommend", "clusters are drawn with payoffs of 0 or 1, so they need noise: bernoulli")
        for reader in self.user_code.row_readers[:1]:
            if "moments" in self.sampler:
                raise KeyProblem("sampler", f"moments draws no rows, and {reader} needs them. Use sampler: draws")
            if self.n[-1] > MAX_HELD_ROWS:
                raise KeyProblem("n", f"{reader} needs a log's rows, of which at most {MAX_HELD_ROWS:,} are held")
        with self.activate_user_code():
            for noise in self.noise:
                model = load_noise(self.user_code, noise)
                for family in self.families:
                    check_headroom(family, noise, model)
        return self


def check_headroom(family: Family, noise: str, model: Noise) -> None:
    """Refuse noise that could carry a family's payoffs out of [0, 1]."""
    (low, high), headroom = family.payoff_bounds, model.headroom
    usual = "Lower h, or use normalized-congestion"
    if isinstance(family, UserFamily):
        usual = "Narrow its payoff_bounds, or use bernoulli noise"
    if min(low, 1 - high) < headroom - 1e-7:
        raise KeyProblem(
            "families",
            f"with {noise} noise, payoffs of {family.label} ({family.players} players) could reach "
            f"{low - headroom:.3g} to {high + headroom:.3g}, outside [0, 1]. {HEADROOM_ADVICE.get(family.kind, usual)}",
        )
