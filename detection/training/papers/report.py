"""Markdown for the tables that set our figures beside a paper's."""

from collections.abc import Iterable, Sequence

from detection.metrics import Counts

UNDEFINED = "–"
LEGEND = "The paper's figures are in brackets.\n"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"**{title}**\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def document(*tables: str) -> str:
    return "\n".join([LEGEND, *tables])


def beside(ours: object, paper: object = None) -> str:
    return str(ours) if paper is None else f"{ours} ({paper})"


def decimal(value: float | None, paper: float | None = None, digits: int = 3) -> str:
    return beside(UNDEFINED if value is None or value != value else f"{value:.{digits}f}", paper)


def percent(share: float | None, paper_pct: float | None = None, digits: int = 1) -> str:
    return decimal(None if share is None else 100 * share, paper_pct, digits)


def percents(counts: Counts, names: Sequence[str], paper_pct: Sequence[float | None] = ()) -> list[str]:
    """The named scores of `Counts.scores`, each beside the paper's if there is one."""
    scores = counts.scores()
    return [
        percent(scores[name], pct) for name, pct in zip(names, paper_pct or [None] * len(names), strict=True)
    ]


def p_value(value: float | None, paper: str | None = None) -> str:
    return beside("< 0.001" if value is not None and value < 0.001 else decimal(value), paper)
