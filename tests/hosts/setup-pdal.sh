#!/usr/bin/env bash
# Unpacks a real PDAL with filters.python into FOLDER, for the tests. Needs Debian 12, but no root.
#
#     setup-pdal.sh FOLDER PYTHON      leaves the program at FOLDER/bin/pdal
#
# Debian 12 has no PDAL, so it comes from Debian 11, through the machine's own mirror and a private
# apt state. The filter is compiled from PyPI's pdal-plugins against PYTHON.
set -euo pipefail
folder=$(realpath -m "$1")
python=$2
plugins=pdal_plugins-1.6.7
root=$folder/root
state=$folder/apt
rm -rf "$root" "$state"
mkdir -p "$folder"/{bin,drivers} "$root"

source "$(dirname "$0")/../systems/debian.sh"
bullseye() { private_apt "$state" bullseye "$(dpkg --print-architecture)" "$@"; }
bullseye update
bullseye install -y --download-only --no-install-recommends pdal
(cd "$state/cache/archives" && bullseye download libpdal-dev)
for package in "$state"/cache/archives/*.deb; do
    case $(basename "$package") in
    libc6_* | libstdc++6_* | libgcc-s1_* | libcrypt1_* | libgomp1_*) ;; # Python needs the newer ones
    *) dpkg -x "$package" "$root" ;;
    esac
done
triplet=$(gcc -print-multiarch)
libraries=$root/usr/lib:$root/usr/lib/$triplet:$root/lib/$triplet
libraries+=:$root/usr/lib/$triplet/blas:$root/usr/lib/$triplet/lapack

"$python" -m pip download -q --no-deps --no-binary pdal-plugins -d "$state" "${plugins/-/==}"
tar -xzf "$state/$plugins.tar.gz" -C "$state"
ask() { "$python" -c "import numpy, sysconfig; var = sysconfig.get_config_var; print($1)"; }
libpython=$(ask "var('LIBDIR') + '/' + var('INSTSONAME')")
sources=$state/$plugins/src/pdal
g++ -std=c++17 -O1 -w -shared -fPIC -DPDAL_PYTHON_LIBRARY="\"$libpython\"" \
    -I"$root/usr/include" -I"$(ask "sysconfig.get_path('include')")" -I"$(ask "numpy.get_include()")" \
    "$sources/filters/PythonFilter.cpp" "$sources"/plang/*.cpp \
    -L"$root/usr/lib" -lpdal_base -lpdal_util "$libpython" -Wl,-rpath,"$(dirname "$libpython")" \
    -o "$folder/drivers/libpdal_plugin_filter_python.so"

cat >"$folder/bin/pdal" <<WRAPPER
#!/bin/sh
export LD_LIBRARY_PATH="$libraries" PDAL_DRIVER_PATH="$folder/drivers"
export PROJ_LIB="$root/usr/share/proj" GDAL_DATA="$root/usr/share/gdal"
export PYTHONHOME="$("$python" -c 'import sys; print(sys.base_prefix)')"
export PYTHONPATH="$("$python" -c 'import sys; print(":".join(filter(None, sys.path)))')"
exec "$root/usr/bin/pdal" "\$@"
WRAPPER
chmod +x "$folder/bin/pdal"
rm -rf "$state"
"$folder/bin/pdal" --version
