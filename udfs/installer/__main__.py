"""Build xlcb-setup.exe from a checkout, on Linux or Windows: python -m udfs.installer"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from udfs.installer import nsis, payload
from udfs.output import atomic, check_output
from xlcb import InputError


def build(
    output: Path, python_zip: Path | None, sign: str | None, addin: Path | None, quick: bool, force: bool
) -> None:
    output.parent.mkdir(parents=True, exist_ok=True)
    check_output(output, force, [".exe"])
    compiler = nsis.find_compiler()
    with tempfile.TemporaryDirectory() as work, atomic(output) as temporary:
        program = payload.assemble(Path(work), python_zip, sign, addin)
        print("Compressing...", flush=True)
        nsis.compile_setup(compiler, program, temporary.resolve(), sign, quick)
    print(f"Built {output} ({output.stat().st_size / 1e6:.0f} MB, {'signed' if sign else 'not signed'}).")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m udfs.installer", description=__doc__.partition(":")[0] + ".")
    parser.add_argument("-o", "--output", type=Path, default=Path("dist", "xlcb-setup.exe"))
    parser.add_argument("--python-zip", type=Path, help="An embeddable Python 3.11 to use in place of python.org's.")
    parser.add_argument("--sign", metavar="COMMAND", help="A command that signs the file whose path is added to it.")
    parser.add_argument("--addin", type=Path, help="A signed xlcb.xlam, for every machine to use.")
    parser.add_argument("--quick", action="store_true", help="Compress less, which saves two minutes of a trial build.")
    parser.add_argument("--force", action="store_true", help="Replace the output if it exists.")
    try:
        build(**vars(parser.parse_args()))
    except (InputError, OSError, subprocess.CalledProcessError) as error:
        print(f"xlcb: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
