# Every target sets up what it needs, inside this folder.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install -q --disable-pip-version-check
export PROJ_NETWORK := OFF
from_debian = dpkg -s $(1) >/dev/null 2>&1 || { apt-get update -qq; \
	DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(1); }

.PHONY: pictures kernels model demo test lint bench check-wheel pdal system test-cloudcompare test-windows \
	test-windows-part test-arm test-bounds test-conda test-qgis test-quick test-slow compiled

demo: $(VENV)/.base
	$(BIN)/cloudsift demo demo --overwrite

test:
	$(MAKE) -j 2 $(VENV)/.test system
	$(MAKE) -j 3 lint pdal compiled
	$(BIN)/pytest -q -n 2 -m "not slow"

# The part of the suite that CI also runs on other systems.
test-quick: $(VENV)/.test compiled
	$(BIN)/pytest -q -n 2 -x -m "every_system and not slow"

test-slow: pdal compiled
	$(BIN)/pytest -q -n 2 -m slow

compiled: $(VENV)/.base
	$(BIN)/python -m compileall -q shared pdal_filters  # as an install does
	$(BIN)/cloudsift compile

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-cloudcompare: $(VENV)/.test
	@test -n "$(CLOUDCOMPARE)" || { echo "set CLOUDCOMPARE to a CloudCompare that has Python"; exit 2; }
	CLOUDCOMPARE="$(CLOUDCOMPARE)" $(BIN)/pytest -q tests/hosts/test_cloudcompare.py

# The installed wheel in conda-forge's PDAL and Python. It needs micromamba, mamba or conda.
test-conda:
	tests/check-conda.sh .hosts/conda

# In Debian's QGIS, or in the one whose prefix QGIS names.
test-qgis: $(VENV)/.test
	$(if $(QGIS),,$(call from_debian,qgis python3-qgis))
	QGIS="$(or $(QGIS),/usr)" $(BIN)/pytest -q -n 2 tests/hosts/test_qgis.py

# Windows CPython under Wine, without the hosts. CI runs the part.
WITHOUT_HOSTS := --ignore-glob '*test_pdal*' --ignore-glob '*test_cloudcompare*' \
	--ignore-glob '*test_plugin*' --ignore-glob '*test_qgis*' --ignore-glob '*test_tutorial*' \
	-p no:cacheprovider
test-windows: .hosts/windows/bin/python
	$< -m pytest -q -n 2 $(WITHOUT_HOSTS)

test-windows-part: .hosts/windows/bin/python
	$< -m pytest -q -n 2 $(WITHOUT_HOSTS) -m every_system

# The kernels on ARM64 under QEMU. Compiling takes long there, so its own tests are left out.
test-arm: .hosts/arm/bin/python
	$< -m pytest -q -n 2 -p no:cacheprovider -m "not slow" $(KERNEL_TESTS)

# The kernels with every index checked. Lightly optimised, they compile sooner.
test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 NUMBA_CACHE_DIR=$(abspath .bounds_cache) \
		$(BIN)/pytest -q -n 2 --dist loadfile $(BOUNDS_TESTS)

SPATIAL_TESTS := $(filter-out %/test_caching.py %/test_compiling.py,$(wildcard tests/spatial/test_*.py))
BOUNDS_TESTS := $(SPATIAL_TESTS) \
	tests/scores/test_scores.py tests/thinning/test_plan.py \
	tests/thinning/test_meshing.py::test_the_invariants_hold_after_every_stage \
	tests/thinning/test_meshing.py::test_holding_ignores_point_order_and_says_what_duplicates_prevent

KERNEL_TESTS := $(SPATIAL_TESTS) tests/scores/test_scores.py tests/thinning/test_papers.py \
	tests/thinning/test_meshing.py tests/formats/test_text.py

EMULATOR_windows := wine64
EMULATOR_arm := qemu-user
.hosts/%/bin/python: tests/systems/setup-%.sh | $(VENV)/.base
	$(call from_debian,$(EMULATOR_$*))
	$< .hosts/$* $(abspath $(BIN)/python) || { rm -f $@; exit 1; }

# The model that `score --field anomaly` uses by default. It takes some minutes.
model: $(VENV)/.test
	$(BIN)/python -c "from cloudsift.formats.model import SHIPPED, model_bytes; \
		from cloudsift.scores.learned.pretraining import pretrain; \
		SHIPPED.write_bytes(model_bytes(pretrain()))"

# The list of kernels to compile ahead. Make it again when a kernel or its arguments change.
kernels: $(VENV)/.test
	$(BIN)/python tests/rehearsal.py

# Name real scans of your own with SCANS="a.laz b.laz".
SCANS ?= $(wildcard $(foreach name,gullies rock geyser,../shared/data/scenes/$(name)_*.laz))
MORE_SCANS ?= $(wildcard $(foreach name,farmland drone town,../shared/data/scenes/$(name)_*.laz))
RELEASE ?= a5be980
bench: $(VENV)/.bench compiled
	$(BIN)/python benchmarks/vectorised.py
	$(BIN)/python benchmarks/speed.py $(SCANS)
	$(BIN)/python benchmarks/jobs.py $(SCANS) $(MORE_SCANS)
	$(BIN)/python benchmarks/rasters.py $(firstword $(SCANS))
	$(BIN)/python benchmarks/preview.py $(firstword $(SCANS))
	$(BIN)/python benchmarks/first_run.py $(RELEASE)

# All pictures of the docs but the screenshots. The plot of errors needs the real scans.
PLOTTED ?= $(wildcard $(foreach name,gullies rock lion town,../shared/data/scenes/$(name)_*.laz))
pictures: $(VENV)/.bench $(VENV)/.test
	$(BIN)/python docs/pictures.py
	$(if $(PLOTTED),$(BIN)/python benchmarks/quality.py docs/images/error-against-points.png $(PLOTTED))

# The wheel, with no extras, in a fresh environment outside the checkout.
check-wheel: pdal
	tests/check-wheel.sh $(abspath $(BIN)/python)

# The report is opened in Chromium, and Qt needs some system libraries even offscreen.
SYSTEM := chromium libgl1 libegl1 libxkbcommon0 libdbus-1-3 libfontconfig1 libglib2.0-0
system:
	@$(call from_debian,$(SYSTEM)) \
		|| echo "could not install $(SYSTEM): the tests that need them skip"

# Where PDAL cannot be set up, its tests skip; in CI they fail.
pdal: $(VENV)/.test
	@pdal --drivers 2>/dev/null | grep -q filters.python || test -x .hosts/pdal/bin/pdal \
		|| tests/hosts/setup-pdal.sh .hosts/pdal $(abspath $(BIN)/python) \
		|| echo "PDAL could not be set up"

$(VENV)/.base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

# Little of the extras is ever imported, so Python makes their bytecode as it goes.
unexport PYTHONDONTWRITEBYTECODE
$(VENV)/.%: $(VENV)/.base
	$(if $(filter test,$*),$(INSTALL) --no-compile torch==2.13.0)
	$(INSTALL) --no-compile -e '.[$*]'
	touch $@
