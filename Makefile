PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PIP ?= $(BIN)/pip
FOLDERS := catalog flows formats kernels local results study tasks views

.PHONY: validation install demo test test-quick lint reference docs bench clean

install: $(VENV)/installed

# An updated clone can keep bytecode in those two folders, which would hide local/ and results/.
$(VENV)/installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	rm -rf quietzone/local quietzone/results
	$(PIP) install --quiet -c constraints.txt -e ".[dev]"
	touch $@

demo: install
	$(BIN)/python examples/demo/make_terrain.py
	$(BIN)/quietzone run examples/demo/demo.toml

# Many tests wait for a server or a browser, so it takes three processes to keep two cores busy.
# tests/conftest.py sets the order of the files.
test: install
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

test-quick: install
	$(BIN)/pytest -n 2 --dist loadfile @tests/quick.txt

# mypy and import-linter do not follow setuptools' package-dir, so they get a linked tree.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/types && mkdir -p build/types/quietzone
	ln -s $(abspath $(wildcard quietzone/*) $(FOLDERS)) build/types/quietzone/
	cd build/types && $(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../mypy -p quietzone
	cd build/types && $(BIN)/lint-imports --config ../../pyproject.toml --no-cache

reference: install
	$(BIN)/python tools/reference

docs: install
	$(BIN)/mkdocs build --strict

# pycraf brings pytest plugins of its own, so it gets a separate environment.
bench:
	test -x build/bench/bin/pip || $(PYTHON) -m venv build/bench
	build/bench/bin/pip install --quiet -c constraints.txt -e ".[bench]"
	build/bench/bin/python benchmarks/run.py $(BENCH_ARGS)

validation: install
	$(BIN)/python validation/run.py

clean:
	rm -rf build $(VENV) *.egg-info
