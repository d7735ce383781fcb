# `make` lists the commands. book/install.md has the same steps without make.

PYTHON ?= $(shell for name in python3.12 python3.13 python3 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null \
	&& { echo $$name; exit; }; done; echo python3)
PORT ?= 8000
JOBS ?= 2

BIN := .venv/bin
READY := .venv/.installed
# One thread a process, because JOBS processes run at a time.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 SAEPY_PROGRESS=0 $(BIN)/python -m pytest

.PHONY: help setup book preview lab test test-slow test-install lint pages benchmarks pins clean

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-13s %s\n", $$1, $$2}'

setup: $(READY) ## create .venv and install the tested versions

book: $(READY) ## execute the chapters and build _build/html
	$(BIN)/python tools/build_book.py --jobs $(JOBS)

preview: book ## serve the book to this computer only
	$(BIN)/python -m http.server $(PORT) --bind 127.0.0.1 --directory _build/html

lab: $(READY) ## open the chapters in JupyterLab
	SAEPY_STAND_INS=1 PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab notebooks

# nbval runs the notebooks as a reader with no data would. `make book` runs them on the real data.
test: $(READY) ## run the tests, the docstring examples, and every notebook on stand-ins
	MPLBACKEND=agg $(PYTEST) -n $(JOBS) --dist loadfile --doctest-modules saepy tests
	$(BIN)/python tools/copy_for_nbval.py
	env -u SAEPY_DATA -u SAEPY_REQUIRE_DATA SAEPY_OFFLINE=1 SAEPY_STAND_INS=1 \
		SAEPY_CACHE="$(CURDIR)/_build/nbval/no-cache" \
		$(PYTEST) -n $(JOBS) --dist loadscope --nbval-lax --nbval-current-env _build/nbval

test-slow: $(READY) ## run the long checks that `make test` leaves out
	MPLBACKEND=agg $(PYTEST) -n $(JOBS) -m slow

test-install: $(READY) ## install from a wheel, from git and at the lowest versions
	$(PYTEST) -n $(JOBS) -m install tests/book/test_install.py

lint: $(READY) ## check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

pages: $(READY) ## rewrite the pages that are generated: results, API and data
	$(BIN)/python tools/write_pages.py
	$(BIN)/python tools/data_page.py

benchmarks: $(READY) ## time the package and rewrite the performance page
	$(BIN)/python benchmarks/run.py

pins: $(READY) ## bring constraints.txt into line with pyproject.toml
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.12 --quiet \
		--no-annotate --custom-compile-command "make pins" --output-file constraints.txt

clean: ## remove the built book and its cache
	rm -rf _build

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null || { \
		echo "This project needs Python 3.12 or newer; $(PYTHON) gives: $$($(PYTHON) --version 2>&1)"; \
		echo "Install Python 3.12, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python3.12"; \
		exit 1; } >&2
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

$(READY): pyproject.toml constraints.txt | $(BIN)/python
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet --constraint constraints.txt uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
		--constraint constraints.txt --editable ".[dev]"
	touch $@
