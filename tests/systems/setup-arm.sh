#!/usr/bin/env bash
# Unpacks Debian's Python for ARM64 into FOLDER, with the aarch64 wheels. QEMU runs it.
#
#     setup-arm.sh FOLDER PYTHON      leaves the program at FOLDER/bin/python
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
source "$here/debian.sh"
folder=$(realpath -m "$1")
rm -rf "$folder"
mkdir -p "$folder"/{bin,root}
private_apt "$folder/apt" bookworm arm64 update
private_apt "$folder/apt" bookworm arm64 install -y --download-only --no-install-recommends \
    python3.11 libstdc++6 libgomp1
for package in "$folder"/apt/cache/archives/*.deb; do dpkg -x "$package" "$folder/root"; done
rm -rf "$folder/apt"

"$2" -m pip install -q --disable-pip-version-check --target "$folder/packages" --no-compile \
    --python-version 3.11 --only-binary :all: \
    --platform=manylinux{2014,_2_24,_2_26,_2_27,_2_28}_aarch64 \
    click laspy lazrs numba numpy pillow psutil pyproj pytest pytest-xdist rich scikit-learn scipy plyfile

# Child processes start through this same script, since the kernel cannot run ARM code itself.
cat >"$folder/bin/python" <<WRAPPER
#!/bin/sh
export PYTHONHOME="$folder/root/usr" PYTHONPATH="$folder/packages:$(realpath "$here/../../shared"):$(realpath "$here/../../pdal_filters"):$(realpath "$here/../../cc_plugin")"
exec qemu-aarch64 -cpu cortex-a72 -L "$folder/root" -0 "$folder/bin/python" "$folder/root/usr/bin/python3.11" "\$@"
WRAPPER
chmod +x "$folder/bin/python"
"$folder/bin/python" -c "import numba, platform; print(platform.machine(), numba.__version__)"
