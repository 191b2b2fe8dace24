"""How much of the arithmetic in each hot kernel's machine code is vector arithmetic (x86 only)."""

import importlib
import platform
import re
import sys

from numba.core.caching import NullCache

import cloudsift
from cloudsift.scenes import plain_with_pits

KERNELS = {
    "spatial.geometry.frames": "_fit_balls",
    "spatial.index.neighbours": "_search",
    "spatial.geometry.normals": "_fit_normals",
    "spatial.geometry.sampling": "_fill_blocks",
    "spatial.mesh.distances": "_match",
    "thinning.meshing.polishing": "_sweep",
    "scores.ring": "_compare",
}
ARITHMETIC = re.compile(r"\tv?(?:add|sub|mul|div|min|max|sqrt|fn?m\w+)([ps])[sd]\t(.*)")
BITS = {"zmm": 512, "ymm": 256, "xmm": 128}


def main() -> None:
    for method in ("surface", "saliency", "progressive", "bilateral"):
        cloudsift.thin(plain_with_pits(5000).xyz, method)
    print("| Kernel | Vector instructions | Scalar | Widest |\n|---|---|---|---|")
    for module, name in KERNELS.items():
        kernel = getattr(importlib.import_module(f"cloudsift.{module}"), name)
        kernel._cache = NullCache()  # code that comes from a cache cannot be read
        kernel.recompile()
        found = ARITHMETIC.findall(kernel.inspect_asm(kernel.signatures[0]))
        packed = [operands for kind, operands in found if kind == "p"]
        if not packed:
            raise SystemExit(f"{module}.{name} has no vector arithmetic")
        widest = max(bits for word, bits in BITS.items() if word in "".join(packed))
        print(f"| `{module}.{name}` | {len(packed)} | {len(found) - len(packed)} | {widest} bits |")


if __name__ == "__main__":
    if platform.machine().lower() not in ("x86_64", "amd64"):
        print("Only x86 machine code is understood.")
        sys.exit()
    main()
