# Every target installs what it needs on Debian 12 or 13.

# QGIS runs on the system's Python, whatever comes first on the path.
PYTHON := /usr/bin/python3
DESKTOP := .venv-$(shell . /etc/os-release && echo $$VERSION_CODENAME)
NEWEST := .venv-newest
IN_QGIS := $(DESKTOP)/bin/python tools/desktop.py tools/pytest_in_qgis.py
DEBIAN := git qgis python3-qgis qgis-providers xvfb xauth fonts-dejavu-core poppler-utils \
	libopenblas0-pthread python3-venv python3-scipy python3-shapely python3-matplotlib \
	python3-gdal python3-geopandas python3-rasterio python3-pyproj python3-openpyxl \
	proj-bin # pyproj in a virtual environment finds its data by this program

# What reads and writes files, and the command line.
ON_FILES := tests/inputs tests/output tests/engine/test_files.py
IN_DESKTOP := tests/desktop tests/inputs
ENGINE := tests/engine $(filter-out tests/engine/%,$(ON_FILES))

.PHONY: demo test lint test-debian test-desktop test-newest test-windows
.PHONY: test-qgis-340 test-qgis-unstable
.PHONY: zip compare studies bench stubs example pictures tour system

demo: system
	$(PYTHON) tools/desktop.py tools/demo.py output/demo

test: lint test-desktop test-debian test-newest

lint: $(NEWEST)/ready
	$(NEWEST)/bin/ruff check .
	$(NEWEST)/bin/ruff format --check .
	$(NEWEST)/bin/python tools/typecheck.py

test-debian: $(DESKTOP)/ready
	$(DESKTOP)/bin/python -m pytest -m "not slow" $(ENGINE)

test-desktop: $(DESKTOP)/ready
	$(IN_QGIS) $(IN_DESKTOP)
	$(IN_QGIS) tests/lifecycle

test-newest: $(NEWEST)/ready
	$(NEWEST)/bin/python -m pytest -W error $(ENGINE) tests/studies tests/release

test-windows:
	@tools/apt-install.sh python3-venv
	$(PYTHON) tools/windows.py -m pytest -p no:cacheprovider $(ON_FILES) \
		tests/engine/test_code_pages.py tests/engine/test_blas.py $(NOT_ON_WINDOWS:%=--ignore=%)

# The rest of the engine is tested on older packages than these, and on newer ones.
test-qgis-340:
	tools/in-debian.sh trixie make test-desktop test-debian \
		IN_DESKTOP='-m "not slow" tests/desktop' ENGINE="tests/output tests/engine/test_files.py"

test-qgis-unstable:
	tools/in-debian.sh sid make test-desktop test-debian

zip:
	$(PYTHON) tools/build_zip.py dist

# What differs from the last release: make compare ONLY="site* dialog"
compare: $(NEWEST)/ready
	set -f; $(NEWEST)/bin/python -m tools.compare $(ONLY)

studies: $(NEWEST)/ready
	$(NEWEST)/bin/python -m tools.studies $(ONLY)

bench: $(NEWEST)/ready
	tools/apt-install.sh r-cran-gstat r-cran-nlme r-cran-sp
	$(NEWEST)/bin/pip install -q pykrige
	$(NEWEST)/bin/python -m tools.bench $(ONLY)

stubs: $(NEWEST)/ready
	$(NEWEST)/bin/python -m tools.stubs

example: $(NEWEST)/ready
	$(NEWEST)/bin/python -m tools.example

pictures: system
	$(PYTHON) tools/desktop.py tools/pictures.py docs/images

# Every window for one data set, as contact sheets: make tour SITE=meuse LOOK="dark german double"
tour: system
	PARCELKRIG_LOOK="$(LOOK)" $(PYTHON) tools/desktop.py tools/tour.py $(or $(SITE),example) output/tour

system:
	@tools/apt-install.sh $(DEBIAN)

$(DESKTOP)/ready: Makefile | system
	$(PYTHON) -m venv --system-site-packages $(DESKTOP)
	$(DESKTOP)/bin/pip install -q pytest hypothesis
	touch $@

$(NEWEST)/ready: Makefile | system
	$(PYTHON) -m venv $(NEWEST)
	$(NEWEST)/bin/pip install -q --upgrade numpy scipy shapely geopandas rasterio pyproj matplotlib \
		openpyxl distributed PyQt6 pytest hypothesis ruff mypy bandit build
	touch $@
