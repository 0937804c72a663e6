"""The key under which a study remembers the answer to a question about a file."""

import hashlib


def layout_key(*parts: str) -> str:
    """Equal for files of one format with the same channels or columns. It reveals none of their text."""
    text = "\n".join(part.strip().casefold() for part in parts)
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
