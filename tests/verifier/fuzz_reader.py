"""Fuzzes a generated verifier: any input must end in a verdict, never in a crash or a hang.

pip install atheris
python tests/verifier/fuzz_reader.py verify.py CORPUS -max_total_time=120 -timeout=5

Seed the CORPUS folder with certificates that the script accepts.
"""

import importlib
import sys
from pathlib import Path

import atheris

script = Path(sys.argv.pop(1))
sys.path.insert(0, str(script.parent))
with atheris.instrument_imports(include=[script.stem]):
    verifier = importlib.import_module(script.stem)


def check(data):
    try:
        verifier.prove(verifier.Model, verifier.METHOD, data)
    except verifier.Rejected as error:
        assert str(error).isprintable()


atheris.Setup(sys.argv, check)
atheris.Fuzz()
