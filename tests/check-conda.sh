#!/usr/bin/env bash
# Tests the installed wheel in conda-forge's PDAL, as users have it. FOLDER keeps the environment.
#
#     check-conda.sh FOLDER [PYTEST OPTIONS]
set -euo pipefail
cd "$(dirname "$0")/.."
# Unbounded, the solver may take an old sqlite, which overwrites the library that GDAL needs.
packages=(pdal=2.10 python=3.14 python-pdal pip 'sqlite>=3.40')

conda=$(type -P micromamba mamba conda | head -n 1) || true
if [ -z "$conda" ]; then
    echo "this needs micromamba, mamba or conda on the path" >&2
    exit 2
fi
mkdir -p "$1"
prefix=$(cd "$1" && pwd)/env
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

unset PYTHONPATH PYTHONHOME
export PROJ_NETWORK=OFF PYTHONNOUSERSITE=1 PIP_ROOT_USER_ACTION=ignore
# PDAL finds filters.python only when activated. That also turns PROJ's network on.
activated() { "$conda" run -p "$prefix" env PROJ_NETWORK=OFF CONDA_PDAL="$prefix" "$@"; }
python() { activated "$prefix/bin/python" "$@"; }

if [ "$(cat "$prefix/.packages" 2>/dev/null)" != "${packages[*]}" ]; then
    rm -rf "$prefix"
    "$conda" create -y -q -p "$prefix" --override-channels -c conda-forge "${packages[@]}"
    echo "${packages[*]}" >"$prefix/.packages"
fi
python -m pip wheel -q --no-deps -w "$scratch" .
wheel=$(echo "$scratch"/cloudsift-*.whl)
python -m pip install -q --force-reinstall --no-deps "$wheel"
python -m pip install -q "$wheel[cluster,formats,rasters,vectors]" pytest pytest-xdist
python -m cloudsift compile

# There is no torch, whose wheel brings CUDA. So files that skip without it are not collected.
chosen="(every_system and not slow) or (test_pdal and not train and not anomaly)"
files=$(grep -rlE --include 'test_*.py' 'mark\.every_system' tests | grep -v test_pdal)
python -m pytest -q -n 2 -p no:cacheprovider --junitxml "$scratch/results.xml" \
    -k "$chosen" "$@" tests/hosts/test_pdal*.py $files
if grep -o '<skipped [^>]*' "$scratch/results.xml"; then
    echo "no test may skip here" >&2
    exit 1
fi
