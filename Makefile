# Each target sets up the virtual environment that it needs. Spark needs Java 17+, and the kernels a C compiler.
PYTHON ?= python3
# NumPy 1.23.5 has no wheels for Python 3.12 or later.
FLOOR_PYTHON ?= $(PYTHON)
PYTEST_ARGS ?=
# Processes that share `make test`. Only two of them start the JVMs that take most of the time.
WORKERS ?= 2

VENV := .venv
FLOOR := .venv-floor
BIN := $(CURDIR)/$(VENV)/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
JAVA := $(if $(JAVA_HOME),$(JAVA_HOME)/bin/java,java)
HAS_JAVA := $(shell "$(JAVA)" -version 2>&1 | grep -E 'version "(1[7-9]|[2-9][0-9])')
# Every Spark that these targets start is local, and need not listen on the network.
export SPARK_LOCAL_IP ?= 127.0.0.1

KERNELS := dpl_spark/core/kernels
LIBRARY := $(KERNELS)/_compiled.abi3.so
CHECKSUM = $(shell $(PYTHON) -c 'import sys, zlib; print(zlib.crc32(sys.stdin.buffer.read()))' <$(KERNELS)/kernels.c)
# As setup.py compiles, but with no need of setuptools or the network.
COMPILE = $(CC) -shared -fPIC $(shell sed -n 's/^FLAGS = "\(.*\)"$$/\1/p' setup.py) \
	-DSOURCE_CHECKSUM=$(CHECKSUM)u $(KERNELS)/kernels.c
SANITIZED := build/sanitized
PYTEST := PATH="$(BIN):$$PATH" $(BIN)/python -m pytest

.PHONY: help demo test test-slow test-floor test-numpy test-sanitized test-yarn lint format
.PHONY: kernels zip environment wheel install install-floor fetch-floor clean
.DELETE_ON_ERROR:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-15s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: $(VENV)/.with-$(if $(HAS_JAVA),spark,core) kernels ## Label the sample graph: on Spark, or in-process without Java
	@$(if $(HAS_JAVA),,echo "Java 17 or later was not found, so the demo runs in-process.")
	@mkdir -p build/demo
	$(VENV)/bin/dpl-spark detect data/sample_edges.tsv $(if $(HAS_JAVA),--master 'local[2]',--engine local) \
		-o build/demo/labels.csv --report build/demo/report.html --overwrite
	@echo "Agreement with the true communities (1 is perfect):"
	@$(VENV)/bin/dpl-spark evaluate data/sample_edges.tsv build/demo/labels.csv --truth data/sample_labels.tsv \
		--quiet | grep -E '"(nmi|ari)"'

test: install ## Run all but the slow tests, on the newest PySpark
	$(PYTEST) -m "not slow and not yarn" -n $(WORKERS) --dist loadgroup $(PYTEST_ARGS)

test-slow: install ## Run the slow tests: executor processes, installs, examples and large graphs
	$(PYTEST) -m "slow and not yarn" $(PYTEST_ARGS)

test-floor: install-floor ## Run the tests on PySpark 3.5 and the oldest NumPy, SciPy and pyarrow
	PATH="$(CURDIR)/$(FLOOR)/bin:$$PATH" $(FLOOR)/bin/python -m pytest -m "not slow and not yarn" \
		--ignore tests/benchmarks --ignore tests/packaging $(PYTEST_ARGS)

test-numpy: install ## Run the fit's tests with the compiled kernels off
	DPL_SPARK_KERNELS=numpy $(PYTEST) -m "not slow and not spark" tests/fit tests/release $(PYTEST_ARGS)

# In a copy, since the checkout's library may be in use. CI=true fails the tests if the library does not load.
# Python leaks at exit by design, and pytest would swallow a report if it captured the file descriptors.
test-sanitized: install ## Run the kernels' tests under the address and undefined-behaviour sanitizers; needs GCC
	rm -rf $(SANITIZED)
	mkdir -p $(SANITIZED)
	cp -R dpl_spark tests pyproject.toml $(SANITIZED)
	rm -f $(SANITIZED)/$(KERNELS)/_compiled.*
	$(COMPILE) -O1 -g -fno-wrapv -fno-omit-frame-pointer -fsanitize=address,undefined,float-cast-overflow \
		-fno-sanitize-recover=all -o $(SANITIZED)/$(LIBRARY)
	cd $(SANITIZED) && CI=true ASAN_OPTIONS=detect_leaks=0 LD_PRELOAD="$$($(CC) -print-file-name=libasan.so)" \
		$(PYTEST) --capture=sys tests/core/test_compiled.py $(PYTEST_ARGS)

test-yarn: install zip environment ## Submit jobs to a real YARN and HDFS on loopback; needs a JDK and Maven
	$(PYTEST) -m yarn tests/yarn $(PYTEST_ARGS)

lint: install ## Check style everywhere, and types in the source
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

format: install ## Mend what ruff can
	$(VENV)/bin/ruff check --fix-only .
	$(VENV)/bin/ruff format .

kernels: $(LIBRARY) ## Compile the kernels, if there is a C compiler

zip: kernels ## Build dist/dpl_spark.zip, for --py-files
	@mkdir -p dist
	$(PYTHON) -c 'import glob, zipfile; archive = zipfile.ZipFile("dist/dpl_spark.zip", "w", zipfile.ZIP_DEFLATED); \
	names = [name for kind in ("*.py", "*.c", "_compiled.*") for name in glob.glob("dpl_spark/**/" + kind, recursive=True)]; \
	[archive.write(name) for name in sorted(names)]; archive.close()'

environment: dist/environment.tar.gz ## Pack NumPy, SciPy, pyarrow and pandas, for --archives

# The wheel is tagged for every platform, since NumPy stands in wherever its kernels do not load.
wheel: $(VENV)/.with-build ## Build a source archive, and from it a wheel for Databricks, in dist/
	rm -f dist/dpl_spark-*
	$(VENV)/bin/python -m build --outdir dist .
	$(VENV)/bin/python -m wheel tags --remove --python-tag py3 --abi-tag none --platform-tag any dist/dpl_spark-*.whl

install: $(VENV)/.with-dev kernels ## Set up .venv for development

install-floor: $(FLOOR)/.with-test kernels ## Set up .venv-floor, with the oldest versions

fetch-floor: $(FLOOR)/.with-pins ## Only fetch those versions, which is safe beside another install

clean: ## Remove what was built, but for the virtual environments
	rm -rf build dist .mypy_cache .pytest_cache .ruff_cache

# Moved into place whole, since running processes may have the old one loaded.
$(LIBRARY): $(KERNELS)/kernels.c setup.py
	@mkdir -p build
	$(COMPILE) -o build/kernels-$$$$.so && mv -f build/kernels-$$$$.so $@ \
		|| { rm -f $@; echo "dpl-spark: the kernels could not be compiled, so NumPy does their work" >&2; }

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-core $(VENV)/.with-spark $(VENV)/.with-dev: $(VENV)/.with-%: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python $(PIP_INSTALL) --editable '.$(if $(filter core,$*),,[$*])'
	@touch $@

$(VENV)/.with-build: | $(VENV)/bin/python
	$(VENV)/bin/python $(PIP_INSTALL) build 'wheel>=0.40'
	@touch $@

$(FLOOR)/.with-pins: .ci/floor.txt
	$(FLOOR_PYTHON) -m venv $(FLOOR)
	$(FLOOR)/bin/python $(PIP_INSTALL) --requirement .ci/floor.txt
	@touch $@

$(FLOOR)/.with-test: pyproject.toml $(FLOOR)/.with-pins
	$(FLOOR)/bin/python $(PIP_INSTALL) --requirement .ci/floor.txt --editable '.[test]'
	@touch $@

dist/environment.tar.gz: conf/environment.txt
	$(PYTHON) -m venv --clear dist/environment
	dist/environment/bin/python $(PIP_INSTALL) --requirement conf/environment.txt
	tar -cf dist/environment.tar -C dist/environment .
	gzip -1 --force dist/environment.tar
