"""The only call into black, which has no supported API."""

import black


def formatted(source: str) -> str:
    return black.format_str(source, mode=black.Mode(line_length=100))
