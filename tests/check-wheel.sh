#!/usr/bin/env bash
# Builds the wheel with PYTHON, installs it alone into a fresh environment, and uses it there.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
"$1" -m pip wheel -q --no-deps "$project"
"$1" -m venv env
env/bin/pip install -q --no-compile cloudsift-*-py3-none-any.whl
env/bin/python - <<'PYTHON'
from importlib.metadata import entry_points
import numpy as np
from cloudsift.scenes import plain_with_pits

(plugin,) = entry_points(group="cloudcompare.plugins")
assert plugin.name == "cloudsift"
np.savetxt("scan.xyz", plain_with_pits(20_000).xyz, "%.3f")
PYTHON
env/bin/cloudsift thin scan.xyz small.laz --keep 10% --report report.html
# The QGIS plugin is whole, and runs this environment's command.
env/bin/cloudsift install-plugin --qgis plugins
test -f plugins/cloudsift_qgis/icon.svg
grep -q '/env/bin/cloudsift"' plugins/cloudsift_qgis/manifest.json
# The tests' PDAL, pointed at this environment alone.
if [ -x "$project/.hosts/pdal/bin/pdal" ]; then
    packages=$(env/bin/python -c 'import site; print(site.getsitepackages()[0])')
    sed "s|^export PYTHONPATH=.*|export PYTHONPATH=$packages|" "$project/.hosts/pdal/bin/pdal" >pdal
    env/bin/cloudsift pipeline thin small.laz smaller.laz --keep 100 | sh pdal pipeline --stdin
    env/bin/cloudsift info smaller.laz --json | grep -q '"points": 100,'
fi
echo "the wheel works"
