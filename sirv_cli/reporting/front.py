"""The report's front: which of the chapters' tables and figures a reader meets first."""

from collections.abc import Mapping, Sequence

from sirv_cli.reporting.content import Chapter, Exhibit, Figure, Item, Table

# The paper's label and subject, the study that plays the part (or "overview"), and our items' names in its chapter.
_PAPER: tuple[tuple[str, str, str, tuple[str, ...]], ...] = (
    ("Figure 1", "Selective return", "factorial", ("returns",)),
    ("Figure 2", "Strategic effects, well specified", "factorial", ("effects",)),
    ("Figure 3", "Strategic effects, misspecified", "misspecified", ("effects",)),
    ("Figure 4", "Certificate tightness", "factorial", ("certificates",)),
    ("Figure 5", "Congestion games", "congestion", ("overview",)),
    ("Figure 6", "Scaling", "scaling", ("overview",)),
    ("Figure 7", "Target scope and noise", "scope", ("overview",)),
    ("Figure 8", "Oracle accuracy", "factorial", ("accuracy",)),
    ("Figure 9", "Oracle accuracy across tau", "factorial", ("tau",)),
    ("Table 2", "Rank agreement", "overview", ("stability",)),
    ("Table 4", "Experimental designs", "overview", ("designs",)),
    ("Table 5", "Selectors on congestion games", "congestion", ("selectors",)),
    ("Table 6", "Structure and resources", "resources", ("resources",)),
    ("Table 7", "Selectors by number of players", "scaling", ("selectors",)),
    ("Table 8", "Sample size that meets the criterion", "scaling", ("criterion",)),
    ("Table 9", "Effects against ID-Mean", "overview", ("effects-cce", "effects-welfare")),
)


def paper_exhibits(by_role: Mapping[str, Chapter], overview: Chapter) -> list[Exhibit]:
    """Return the paper's figures and tables, each with ours if its study is stored; none if no study is the paper's."""
    if not by_role:
        return []
    chapters = {**by_role, "overview": overview}
    exhibits = []
    for label, subject, role, names in _PAPER:
        kind = Figure if label.startswith("Figure") else Table
        items = named([chapters[role]] if role in chapters else [], kind, *names)
        exhibits.append(Exhibit(label, subject, items))
    return exhibits


def named(chapters: Sequence[Chapter], kind: type, *names: str) -> list[Item]:
    return [item for chapter in chapters for item in chapter.items if isinstance(item, kind) and item.name in names]
