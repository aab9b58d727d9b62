"""A command's --help has its few common options first, the others under headings, and an example at the end."""

from typing import Any

from typer.core import TyperCommand

HEADINGS = {
    "Columns and payoffs": "--actions --payoffs --payoff-range --constant-sum --exact --where --cluster --drop-incomplete",
    "Tournaments and summaries": "--matrix --winner --winner-codes --wins --draws --count --sd --rounded-to --reconcile "
    "--separate-games",
    "Roles, and a row per player": "--symmetric --roles --play --seat --role",
    "Reading the file": "--skip-rows --no-header --sheet --decimal --encoding",
    "Workers": "--jobs --timeout --retries --backend --scheduler",
    "Output": "--out --html --json --verbose --candidate --plan --rows --brief --all --short",
}
COMMON, OTHER = "Common options", "Other options"


def with_headings(common: str, example: str) -> type[TyperCommand]:
    """Return a kind of command whose help begins with the `common` flags, and ends with the `example`."""
    flags_by_heading = {heading: flags.split() for heading, flags in {COMMON: common, **HEADINGS}.items()}

    class Command(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            records = ((one.opts[0], one.get_help_record(ctx)) for one in self.get_params(ctx))
            left = {name: record for name, record in records if record}
            arguments = [name for name in left if not name.startswith("-")]
            for heading, names in {"Arguments": arguments, **flags_by_heading, OTHER: list(left)}.items():
                if rows := [left.pop(name) for name in names if name in left]:
                    with formatter.section(heading):
                        formatter.write_dl(rows)
            with formatter.section("Example"):
                formatter.write(f"  {example}\n")

    return Command
