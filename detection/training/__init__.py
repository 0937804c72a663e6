"""Data sets, fitting and evaluation. Nothing here is imported while serving."""

from pkgutil import resolve_name
from types import ModuleType

# Each module has `train(data: Path, out: Path) -> None`, which writes its models' folders under `out`,
# and `evaluate(data: Path) -> str`, which returns Markdown tables.
RECIPES = {
    "afweb": "default",
    "kennedy": "papers.kennedy",
    "smith": "papers.smith",
    "hu": "papers.hu",
    "bashar": "papers.bashar",
    "dechazal": "papers.dechazal",
}


def recipe(name: str) -> ModuleType:
    module: ModuleType = resolve_name(f"{__name__}.{RECIPES[name]}:")
    return module
