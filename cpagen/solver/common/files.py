"""Writing files whole or not at all, and only over cpagen's own."""

import os
from pathlib import Path


def check_writable(path: Path, marker: str) -> None:
    """Every file that cpagen writes has a marker near its start or its end."""
    if not path.exists():
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir():
            raise NotADirectoryError(
                f"{folder} is a file, not a folder. Choose another place with -o."
            )
        return
    if path.is_file():
        with path.open("rb") as file:
            ends = file.read(4096)
            file.seek(max(path.stat().st_size - 4096, 0))
            # Dropping zero bytes finds the marker in UTF-16 too.
            if marker.encode() in (ends + file.read()).replace(b"\0", b""):
                return
    raise FileExistsError(
        f"{path} exists and cpagen did not write it. Move it, or use another place."
    )


def write_whole(path: Path, content: str | bytes, marker: str) -> None:
    check_writable(path, marker)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
