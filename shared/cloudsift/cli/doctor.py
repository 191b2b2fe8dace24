"""`cloudsift doctor`: what is installed, what each host still needs, and the line that fixes it."""

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import click

import cloudsift
from cloudsift.cli import terminal
from cloudsift.core.extras import DISTRIBUTIONS, EXTRAS, REQUIRED, install_line

PDAL_SECONDS = 60


@dataclass(frozen=True)
class Finding:
    name: str
    found: str
    fix: str = ""
    required: bool = False


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print the findings as one JSON object.")
def doctor(as_json: bool) -> int:
    """Check the installation and the hosts."""
    python = Finding("Python", f"{platform.python_version()} at {sys.executable}")
    findings = [Finding("cloudsift", cloudsift.__version__), python, *_packages()]
    findings += [_pdal(), _cloudcompare(), *_qgis()]
    if as_json:
        terminal.print_json({"findings": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            click.echo(f"{finding.name:<14} {finding.found}")
            if finding.fix:
                click.echo(f"{'':<14} fix: {finding.fix}")
    return int(any(finding.required and finding.fix for finding in findings))


def _packages() -> Iterator[Finding]:
    from importlib import metadata  # which would slow every command's start

    for module in (*REQUIRED, *EXTRAS):
        name = DISTRIBUTIONS.get(module, module)
        try:
            yield Finding(name, metadata.version(name), required=module in REQUIRED)
        except metadata.PackageNotFoundError:
            purpose = f"; needed for {EXTRAS[module]}" if module in EXTRAS else ""
            yield Finding(name, f"missing{purpose}", install_line(module), module in REQUIRED)


def _cloudcompare() -> Finding:
    """Its Python cannot be seen from outside, so this can only say what to do."""
    program = shutil.which("CloudCompare") or shutil.which("cloudcompare")
    found = f"{program}; the plugin needs its Python runtime" if program else "not on PATH"
    fix = "cloudsift install-plugin FOLDER, or install this project into CloudCompare's Python"
    return Finding("CloudCompare", found, f"if the menu has no cloudsift: {fix}")


def _qgis() -> Iterator[Finding]:
    from cloudsift_qgis.installing.checking import state_of
    from cloudsift_qgis.installing.profiles import user_profiles

    for profile in user_profiles():
        yield Finding("QGIS" if profile.has_window else "qgis_process", *state_of(profile))


def _pdal() -> Finding:
    """Runs a real stage, since PDAL's Python need not be this one."""
    import cloudsift_pdal

    program = shutil.which("pdal")
    if program is None:
        return Finding("PDAL", "not on PATH", "conda install -c conda-forge pdal python-pdal")
    reader = {"type": "readers.faux", "count": 10, "mode": "ramp", "bounds": "([0,1],[0,1],[0,1])"}
    stages = [reader, *cloudsift_pdal.stages("thin", method="random"), {"type": "writers.null"}]
    try:
        trial = subprocess.run(
            [program, "pipeline", "--stdin"],
            input=json.dumps(stages),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PDAL_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Finding("PDAL", f"{program} does not run: {error}", "reinstall PDAL")
    if trial.returncode == 0:
        return Finding("PDAL", f"{program} runs cloudsift stages")
    if "Couldn't create filter stage" in trial.stderr:
        fix = "pip install pdal-plugins, and add its folder to PDAL_DRIVER_PATH"
        return Finding("PDAL", f"{program} has no filters.python", fix)
    reason = (trial.stderr.strip().splitlines() or ["no message"])[-1]
    folders = [each for each in sys.path if each.endswith(("site-packages", "dist-packages"))]
    fix = f"install cloudsift into PDAL's Python, or set PYTHONPATH={os.pathsep.join(folders)}"
    return Finding("PDAL", f"{program} cannot run a cloudsift stage: {reason}", fix)
