from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def beside(draft: Path, suffix: str) -> Iterator[Path]:
    named = draft.with_suffix(suffix)
    try:
        yield named
        named.replace(draft)
    finally:
        named.unlink(missing_ok=True)
