"""The certificate's text, and the log of the search that the report draws."""

import hashlib
import json
from pathlib import Path
from typing import Any

CERTIFICATE_FORMAT, LOG_FORMAT = "cpagen-certificate/", "cpagen-search/"


def as_text(document: dict[str, Any], indent: str = "") -> str:
    """JSON with one key on each line."""
    lines = [
        f"{indent} {json.dumps(key)}: "
        + (
            as_text(value, indent + " ")
            if isinstance(value, dict)
            else json.dumps(value, separators=(",", ":"))
        )
        for key, value in document.items()
    ]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}" + "\n" * (not indent)


def fingerprint(certificate: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(certificate, sort_keys=True).encode()).hexdigest()


def log_path(certificate: Path) -> Path:
    return certificate.with_name(f"{certificate.stem}.search.json")
