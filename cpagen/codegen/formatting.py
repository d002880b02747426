"""The only call into black, which has no supported API."""

import black

MOST_CHARACTERS = 30_000  # as for a network's weights, which black would take seconds to lay out


def formatted(source: str) -> str:
    if len(source) > MOST_CHARACTERS:
        return source
    return black.format_str(source, mode=black.Mode(line_length=100))
