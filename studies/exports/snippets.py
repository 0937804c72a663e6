"""Lines to paste into R, Python and a shell. Addresses are percent-encoded, so quotes keep them whole."""

from collections.abc import Sequence

from studies.exports.columns import Column


def snippets(address: str, query: str, name: str, columns: Sequence[Column]) -> dict[str, str]:
    """`address` lacks the format's suffix. Each reads the token from AFWEB_TOKEN, so that no script holds one."""
    csv, parquet = (f"{address}.{suffix}{'?' if query else ''}{query}" for suffix in ("csv", "parquet"))
    # R would read the code 007 as 7, and a column of F for female as FALSE.
    classes = ", ".join(f'{c.name} = "character"' for c in columns if c.type == "text" and not c.values)
    return {
        "R": (
            'auth <- c(Authorization = paste("Bearer", Sys.getenv("AFWEB_TOKEN")))\n'
            f'options(timeout = 3600); download.file("{csv}", file <- tempfile(), headers = auth, mode = "wb")\n'
            f'{name} <- read.csv(file, na.strings = "", encoding = "UTF-8", colClasses = c({classes}))'
        ),
        "Python": (
            "import os, pandas as pd\n"
            'auth = {"Authorization": "Bearer " + os.environ["AFWEB_TOKEN"]}\n'
            f'{name} = pd.read_parquet("{parquet}", storage_options=auth)'
        ),
        "curl": f"curl --fail --remove-on-error -H \"Authorization: Bearer $AFWEB_TOKEN\" -o {name}.csv '{csv}'",
    }
