"""The processor that numba compiles for, which its settings can override."""

from llvmlite import binding
from numba import config


def _host_features() -> str:
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems
        return ""


FEATURES: str = _host_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX512 = "+avx512f" in FEATURES and bool(config.ENABLE_AVX)


def identity() -> tuple[object, ...]:
    """All that machine code depends on, of the machine."""
    name = config.CPU_NAME or binding.get_host_cpu_name()
    return binding.get_process_triple(), name, FEATURES, config.ENABLE_AVX
