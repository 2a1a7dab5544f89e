"""Reading text files as editors save them."""

from pathlib import Path

# Left to guess among the legacy code pages too, charset-normalizer garbles many short files.
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def encoding_of(data: bytes) -> str | None:
    """Return the Unicode encoding of these bytes, or None if they are in none."""
    from charset_normalizer import from_bytes  # here, so that importing lrsolvers stays quick

    match = from_bytes(data, cp_isolation=_UNICODE, threshold=1).best()
    return match.encoding.replace("utf_8", "utf_8_sig") if match else None


def require_small(path: Path, megabytes: int) -> None:
    """Raise ValueError if the file is too large to be what it is taken for."""
    if path.stat().st_size > 1e6 * megabytes:
        raise ValueError(f"{path.name} is larger than the limit of {megabytes} MB")


def read_text(path: Path, megabytes: int) -> str:
    """Return the text of a file, with plain line ends and without DOS's end-of-file mark."""
    require_small(path, megabytes)
    if (encoding := encoding_of(path.read_bytes())) is None:
        raise ValueError("it is not Unicode text; save the file as UTF-8")
    return path.read_text(encoding).rstrip("\x1a")
