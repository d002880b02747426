"""The command line."""

import argparse
import json
import sys
from pathlib import Path

from cpagen.verifier.common.proof import Method, prove
from cpagen.verifier.common.reading import read_bytes
from cpagen.verifier.common.written import Model
from cpagen.verifier.verdicts import Rejected, Unusable


def main(model: Model, method: Method) -> int:
    parser = argparse.ArgumentParser(description="Prove or reject a certificate for this model.")
    parser.add_argument("file", nargs="?", default=Path(__file__).with_name("certificate.json"))
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args()
    try:
        verdict = prove(model, method, read_bytes(arguments.file))
        status, text = 0, "VERIFIED. " + verdict["claim"]
    except Rejected as error:
        verdict = {"verified": False, "reason": str(error)}
        status, text = 2 if isinstance(error, Unusable) else 1, f"REJECTED: {error}"
    except KeyboardInterrupt:
        return 1
    encoding = sys.stdout.encoding or "ascii"
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    print(json.dumps(verdict) if arguments.json else text)
    return status
