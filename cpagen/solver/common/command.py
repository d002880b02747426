"""The command line."""

import argparse
import difflib
import sys
from dataclasses import fields
from pathlib import Path

from cpagen.solver.common.options import Options, UnusableOption
from cpagen.solver.common.plant import Plant
from cpagen.solver.common.solving import Method, NoCertificate, certificate_from


def argument_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Search for a certificate for this model.")
    beside = Path(__file__).with_name("certificate.json")
    parser.add_argument("-o", "--output", default=beside, help="Where to write the certificate.")
    for option in fields(Options):
        flag, kind = "--" + option.name.replace("_", "-"), option.metadata["kind"]
        how = {"action": "store_true"} if kind is bool else {"type": kind}
        if isinstance(kind, tuple):
            how = {"type": type(kind[0]), "choices": kind}
        parser.add_argument(flag, default=option.default, help=option.metadata["help"], **how)
    return parser


def main(plant: Plant, method: Method) -> int:
    parser = argument_parser()
    arguments, unknown = parser.parse_known_args()
    options = vars(arguments)
    if unknown:
        close = difflib.get_close_matches(
            unknown[0], [f"--{name.replace('_', '-')}" for name in options], n=1
        )
        parser.error(
            f"unknown option {unknown[0]}." + "".join(f" Did you mean {flag}?" for flag in close)
        )
    output = options.pop("output")
    try:
        certificate_from(plant, method, output, Options(**options))
    except KeyboardInterrupt:
        print("Interrupted. Any certificate that was written is kept.", file=sys.stderr)
        return 1
    except NoCertificate as error:
        print(f"No certificate. {error}", file=sys.stderr)
        return 1
    except (UnusableOption, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    if not options["quiet"]:
        print(f"Wrote {ascii(str(output))[1:-1]}. It proves nothing until verify.py accepts it.")
    return 0
