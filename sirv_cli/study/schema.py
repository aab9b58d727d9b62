"""The config schema. Values arrive as text and are read by what their key expects."""

import dataclasses
import glob
import itertools
import math
import os
import re
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    ValidationInfo,
    model_validator,
)

from sirv_cli.errors import InputError, printable, quote, suggest
from sirv_cli.game.seats import MAX_PLAYERS
from sirv_cli.method.evidence import Settings
from sirv_cli.method.fit import RIDGE
from sirv_cli.method.selectors import SELECTORS
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.outside import Imports, Marks, Reference, is_reference
from sirv_cli.simulation.families import FAMILIES, Family, FixedGame
from sirv_cli.simulation.noise import NOISES, Noise
from sirv_cli.simulation.sampling import HALF, SAMPLERS
from sirv_cli.simulation.seeds import PAPER, PAPER_DIGITS
from sirv_cli.study.blocks import SETTINGS
from sirv_cli.study.own_code import REGISTRIES, OwnCode, imported
from sirv_cli.study.own_games import OwnFamily, config_fields
from sirv_cli.tables.nfg import read_nfg
from sirv_cli.values import (
    MAX_ROWS,
    SETTING_READERS,
    as_list,
    distinct,
    flag,
    named,
    read_seed,
    real,
    single,
    whole,
)

MAX_CONFIGURATIONS = 10**8
MAX_FAMILIES = 10_000
MAX_CLUSTERS = 10_000
HEADROOM_ADVICE = {"random": "Narrow low and high, or use bernoulli noise", "tournament": "Use bernoulli noise"}
_DEFAULT = Settings()


class KeyProblem(InputError):
    """A fault found while looking at a whole mapping, which belongs to one of its keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@dataclasses.dataclass
class Places:
    """Where a config's files and modules are looked for; and the user's code that it has named so far."""

    games: list[Path]
    imports: Imports
    own_code: OwnCode = dataclasses.field(default_factory=OwnCode)

    def reference(self, text: str, example: str) -> Reference:
        """Return a reference to code that is named as MODULE:NAME, once it is known to import."""
        reference = Reference.parse(text, self.imports, f"MODULE:NAME, such as mine:{example} for {example} in mine.py")
        imported(reference)
        return reference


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


def axis(read: Callable[[Any], Any], order: Callable[[Any], Any] | None = None) -> BeforeValidator:
    return BeforeValidator(distinct(read, order))


def names(registry: Iterable[str], what: str) -> BeforeValidator:
    return axis(named(registry, what), lambda name: list(registry).index(name))


def names_or_references(key: str, what: str) -> BeforeValidator:
    """Return a reader of names from the key's registry, or of the user's own as MODULE:NAME. Those follow the shipped ones."""
    registry, shipped = REGISTRIES[key]

    def validate(values: Any, info: ValidationInfo) -> tuple[str, ...]:
        places = typing.cast(Places, info.context)

        def read(value: Any) -> str:
            if key == "noise" or not is_reference(single(value)):
                if (name := named(registry, what)(value)) not in shipped:
                    places.own_code.entries[key, name] = registry[name]
                return name
            reference = places.reference(single(value), what.split()[-1])
            if reference.name.casefold() in map(str.casefold, registry):
                raise InputError(f"a shipped {what} is called {quote(reference.name)} too; give yours another name")
            places.own_code.entries[key, reference.name] = reference
            (places.own_code.selector if key == "selectors" else places.own_code.regime)(reference.name)
            return reference.name

        return distinct(read, lambda name: (shipped.index(name) if name in shipped else len(shipped), name))(values)

    return BeforeValidator(validate)


def _check_keys(section: Any, valid: Iterable[str]) -> Any:
    if not isinstance(section, dict):
        raise InputError(f"expected keys and values, such as {next(iter(valid))}: ...")
    for key in section:
        if key not in valid:
            raise KeyProblem(key, f"unknown key. {suggest(key, valid)}")
    return section


def _field_reader(annotation: Any, key: str) -> Callable[[Any], Any]:
    if typing.get_origin(annotation) is Literal:
        return named(typing.get_args(annotation), key)
    readers: dict[Any, Callable[[Any], Any]] = {int: whole(0, 10**9), bool: flag, str: single}
    return readers.get(annotation, real("a number", math.isfinite))


def _expand_family(entry: Any, info: ValidationInfo) -> tuple[Family, ...]:
    """Return one entry of `families`; a list under any of its keys is an axis."""
    if not isinstance(entry, dict) or "kind" not in entry:
        raise InputError(f"a family needs a kind, as in {{kind: polynomial, order: 1}}. {suggest('', FAMILIES)}")
    key = "kind"
    try:
        places = typing.cast(Places, info.context)
        reference = places.reference(single(entry[key]), "Games") if is_reference(single(entry[key])) else None
        family = imported(reference) if reference else FAMILIES[named(FAMILIES, "kind")(entry[key])]
        if not (isinstance(family, type) and issubclass(family, Family)):
            raise InputError(f"{reference} is no subclass of sirv_cli.Family")
        if family is FixedGame:
            key = "path"
            return _read_games(_check_keys(entry, ("kind", "path")).get(key), places.games)
        with reference.imports.active() if reference else nullcontext():
            hints = typing.get_type_hints(family)
        fields = {field.name.casefold(): field.name for field in config_fields(family)}
        axes = {}
        for key in _check_keys(entry, ["kind", *fields]):
            if key != "kind":
                axes[fields[key]] = distinct(_field_reader(hints[fields[key]], key))(entry[key])
    except KeyProblem:
        raise
    except InputError as error:
        raise KeyProblem(key, str(error)) from None
    if math.prod(map(len, axes.values())) > MAX_FAMILIES:
        raise InputError(f"more than the limit of {MAX_FAMILIES:,} families")
    members = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    if reference:
        return tuple(OwnFamily.of(reference, given) for given in members)
    made = [family(**given) for given in members]
    for key in axes:
        if all(getattr(one, key) is None for one in made):
            raise KeyProblem(key, "has no effect on this family; remove it")
    return tuple(dict.fromkeys(one for one in made if one.space))


def _read_games(patterns: Any, folders: list[Path]) -> tuple[Family, ...]:
    games: list[Family] = []
    for pattern in map(single, as_list(patterns)):
        paths = next(filter(None, (_matching_files(pattern, folder) for folder in folders)), None)
        if not paths:
            raise InputError(f"no file matches {quote(pattern, 200)} in {' or '.join(map(str, folders))}")
        for path in paths:
            game = read_nfg(path)
            games.append(FixedGame(printable(path.stem), game.space.sizes, game.table))
    return tuple(games)


def _matching_files(pattern: str, folder: Path) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    matches = [pattern] if (folder / pattern).is_file() else sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    return [folder / match for match in matches if (folder / match).is_file()]


class _KeyGroup(BaseModel):
    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, section: Any) -> Any:
        return _check_keys(section, [name for name, field in cls.model_fields.items() if not field.exclude])


class Method(_KeyGroup):
    """These are the keys under `method`, each of which is an axis."""

    ranks: Annotated[tuple[int, ...], axis(whole(1, MAX_PLAYERS))] = (1, 2, 3)
    alpha: Annotated[tuple[float, ...], axis(SETTING_READERS["alpha"])] = (_DEFAULT.alpha,)
    tau: Annotated[tuple[float, ...], axis(SETTING_READERS["tau"])] = (_DEFAULT.tau,)
    epsilon: Annotated[tuple[float, ...], axis(SETTING_READERS["epsilon"])] = (_DEFAULT.epsilon,)
    delta: Annotated[tuple[float, ...], axis(SETTING_READERS["delta"])] = (_DEFAULT.delta,)

    ridge: Annotated[tuple[float, ...], axis(real("from 1e-12 to 1e12", lambda x: 1e-12 <= x <= 1e12))] = (RIDGE,)
    training_share: Annotated[tuple[float, ...], axis(real("above 0 and below 1", lambda x: 0 < x < 1))] = (HALF,)

    @property
    def count(self) -> int:
        return math.prod(len(getattr(self, key)) for key in SETTINGS)

    @property
    def first_setting(self) -> "Method":
        """The method with the first value of each setting alone."""
        return self.model_copy(update={key: getattr(self, key)[:1] for key in SETTINGS})

    @property
    def settings(self) -> list[Settings]:
        return [Settings(*values) for values in itertools.product(self.alpha, self.tau, self.epsilon, self.delta)]


class Recommend(_KeyGroup):
    max_gap: Annotated[tuple[float, ...], axis(real("between 0 and 1", lambda x: 0 <= x <= 1))] = (0.01,)
    bootstrap: Annotated[bool | None, BeforeValidator(lambda value: flag(value) or None)] = None
    clusters: Annotated[int | None, BeforeValidator(whole(1, MAX_CLUSTERS))] = None


def _section_or_flag(value: Any) -> Any:
    """`true` stands for a section's defaults, and `false` for none."""
    return value if isinstance(value, dict) else {} if flag(value) else None


def _labelled(families: list[Family], others: Sequence[Mapping[str, Any]] = ()) -> Iterator[Family]:
    """Yield the families, with each of the user's labelled by the fields that differ among those of its class."""
    varying: dict[str, tuple[str, ...]] = {}
    for family in families:
        if isinstance(family, OwnFamily):
            if family.kind not in varying:
                alike = [one.describe() for one in families if one.kind == family.kind]
                alike += [dict(one) for one in others if one["kind"] == family.kind]
                varying[family.kind] = tuple(
                    key for key in family.values if len({repr(one.get(key)) for one in alike}) > 1
                )
            family = dataclasses.replace(family, varying=varying[family.kind])
        yield family


def _in_order(families: Iterable[Family]) -> tuple[Family, ...]:
    return tuple(sorted(families, key=lambda family: (family.players, family.base, family.label)))


def _flatten(entries: tuple[Any, ...]) -> tuple[Family, ...]:
    families = _in_order(_labelled(list(itertools.chain(*entries))))
    if len(families) > MAX_FAMILIES:
        raise InputError(f"more than the limit of {MAX_FAMILIES:,} families")
    seen = set()
    for family in families:
        if (family.label, family.players) in seen:
            raise InputError(f"two families are both named {quote(family.label)} with {family.players} players")
        seen.add((family.label, family.players))
    return families


class Config(_KeyGroup):
    """A validated study. docs/configs.md describes each key."""

    name: Annotated[str, BeforeValidator(_name)]
    families: Annotated[
        tuple[Annotated[Any, AfterValidator(_expand_family)], ...], BeforeValidator(as_list), AfterValidator(_flatten)
    ]
    n: Annotated[tuple[int, ...], axis(whole(2, MAX_ROWS))]
    games: Annotated[int, BeforeValidator(whole(1, MAX_CONFIGURATIONS))] = 1
    logging: Annotated[tuple[str, ...], names_or_references("logging", "logging regime")] = (
        "balanced",
        "moderate",
        "thin",
    )
    noise: Annotated[tuple[str, ...], names_or_references("noise", "noise model")] = ("homoscedastic",)
    repetitions: Annotated[int, BeforeValidator(whole(1, MAX_CONFIGURATIONS))] = 1
    seeds: Annotated[tuple[int | str, ...], axis(_seed, lambda seed: -1 if seed == PAPER else seed)] = (0,)
    sampler: Annotated[tuple[str, ...], names(SAMPLERS, "sampler")] = ("draws",)
    method: Method = Method()
    selectors: Annotated[tuple[str, ...], names_or_references("selectors", "selector")] = Field(
        default_factory=lambda: list(SELECTORS), validate_default=True
    )
    scopes: Annotated[tuple[str, ...], names(SCOPES, "scope")] = (PAPER_SCOPE,)
    isolate: Annotated[bool, BeforeValidator(flag)] = False
    recommend: Annotated[Recommend | None, BeforeValidator(_section_or_flag)] = None
    own_code: InstanceOf[OwnCode] = Field(default_factory=OwnCode, exclude=True)  # it is no key of the config

    @property
    def references(self) -> list[Reference]:
        """All the code that the config names as MODULE:NAME."""
        of_families = (family.reference for family in self.families if isinstance(family, OwnFamily))
        return list(dict.fromkeys([*self.own_code.references, *of_families]))

    @property
    def given_code(self) -> list[str]:
        """The names of the code that a script has added to the registries. It has no file that could be marked."""
        entries = [name for (_, name), one in self.own_code.entries.items() if not isinstance(one, Reference)]
        return entries + [one.kind for one in self.families if not type(one).__module__.startswith("sirv_cli.")]

    @property
    def has_given_code(self) -> bool:
        return bool(self.given_code)

    @property
    def marks(self) -> Marks:
        """The marks of the user's modules that this process has imported for the config."""
        return references[0].imports.marks if (references := self.references) else {}

    def running_outside_code(self) -> AbstractContextManager[None]:
        """Let the block see the user's modules as this config does."""
        return references[0].imports.active() if (references := self.references) else nullcontext()

    def labelled_beside(self, others: Sequence[Mapping[str, Any]]) -> "Config":
        """Return the config with labels that also tell its families from those with these descriptions."""
        return self.model_copy(update={"families": _in_order(_labelled(list(self.families), others))})

    @property
    def configurations(self) -> int:
        axes = (self.families, self.logging, self.noise, self.n, self.seeds, self.sampler)
        return math.prod(map(len, axes)) * self.games * self.repetitions * self.method.count

    def describe(self) -> dict[str, Any]:
        """Return the resolved config as plain data: equal for two configs exactly when they ask for the same study."""
        plain = self.model_dump(mode="json", exclude={"families"}, exclude_none=True)
        return {**plain, "families": [family.describe() for family in self.families]}

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        self.own_code.entries.update(typing.cast(Places, info.context).own_code.entries)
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
        players = max(family.players for family in self.families)
        if self.method.ranks[-1] > max(players, 3):
            raise KeyProblem("method", f"ranks: {self.method.ranks[-1]} is above the number of players, {players}")
        if self.recommend and self.recommend.clusters and self.noise != ("bernoulli",):
            raise KeyProblem("recommend", "clusters are drawn with payoffs of 0 or 1, so they need noise: bernoulli")
        for family, noise in itertools.product(self.families, self.noise):
            check_headroom(family, noise, NOISES[noise])
        return self


def check_headroom(family: Family, noise: str, model: Noise) -> None:
    """Refuse noise that could carry a family's payoffs out of [0, 1]."""
    (low, high), headroom = family.payoff_bounds, model.headroom
    usual = "Lower h, or use normalized-congestion"
    if isinstance(family, OwnFamily):
        usual = "Narrow its payoff_bounds, or use bernoulli noise"
    if min(low, 1 - high) < headroom - 1e-12:
        raise KeyProblem(
            "families",
            f"with {noise} noise, payoffs of {family.label} ({family.players} players) could reach "
            f"{low - headroom:.3g} to {high + headroom:.3g}, outside [0, 1]. {HEADROOM_ADVICE.get(family.kind, usual)}",
        )
