# Each target sets up the virtual environment that it needs. Java 17+ is the one outside need.
PYTHON ?= python3
# NumPy 1.23.5 has no wheels for Python 3.12 or later.
FLOOR_PYTHON ?= $(PYTHON)
PYTEST_ARGS ?=

VENV := .venv
FLOOR := .venv-floor
BIN := $(CURDIR)/$(VENV)/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
JAVA := $(if $(JAVA_HOME),$(JAVA_HOME)/bin/java,java)
HAS_JAVA := $(shell "$(JAVA)" -version 2>&1 | grep -E 'version "(1[7-9]|[2-9][0-9])')
# Every Spark that these targets start is local, and need not listen on the network.
export SPARK_LOCAL_IP ?= 127.0.0.1

.PHONY: help install install-floor demo test test-floor test-yarn lint format zip environment wheel clean
.DELETE_ON_ERROR:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-14s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: $(VENV)/.with-$(if $(HAS_JAVA),spark,core) ## Label the sample graph: on Spark, or in-process without Java
	@$(if $(HAS_JAVA),,echo "Java 17 or later was not found, so the demo runs in-process.")
	@mkdir -p build/demo
	$(VENV)/bin/dpl-spark detect data/sample_edges.tsv $(if $(HAS_JAVA),--master 'local[2]',--engine local) \
		-o build/demo/labels.csv --report build/demo/report.html --overwrite
	@echo "Agreement with the true communities (1 is perfect):"
	@$(VENV)/bin/dpl-spark evaluate data/sample_edges.tsv build/demo/labels.csv --truth data/sample_labels.tsv \
		--quiet | grep -E '"(nmi|ari)"'

test: install ## Run the tests on the newest PySpark
	PATH="$(BIN):$$PATH" $(VENV)/bin/python -m pytest $(PYTEST_ARGS)

test-floor: $(FLOOR)/.with-test ## Run the tests on PySpark 3.5 and the oldest NumPy, SciPy and pyarrow
	PATH="$(CURDIR)/$(FLOOR)/bin:$$PATH" $(FLOOR)/bin/python -m pytest -m "not slow and not yarn" $(PYTEST_ARGS)

test-yarn: install zip environment ## Submit jobs to a real YARN and HDFS on loopback; needs a JDK and Maven
	PATH="$(BIN):$$PATH" $(VENV)/bin/python -m pytest -m yarn tests/yarn $(PYTEST_ARGS)

lint: install ## Check style everywhere, and types in the source
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

format: install ## Mend what ruff can
	$(VENV)/bin/ruff check --fix-only .
	$(VENV)/bin/ruff format .

zip: ## Build dist/dpl_spark.zip, for --py-files
	@mkdir -p dist
	$(PYTHON) -c 'import glob, zipfile; archive = zipfile.ZipFile("dist/dpl_spark.zip", "w", zipfile.ZIP_DEFLATED); \
	[archive.write(name) for name in sorted(glob.glob("dpl_spark/**/*.py", recursive=True))]; archive.close()'

environment: dist/environment.tar.gz ## Pack NumPy, SciPy, pyarrow and pandas, for --archives

wheel: $(VENV)/bin/python ## Build a wheel in dist/, for Databricks
	rm -rf build/lib
	$(VENV)/bin/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .

install: $(VENV)/.with-dev ## Set up .venv for development

install-floor: $(FLOOR)/.with-pins ## Fetch the old versions for test-floor into .venv-floor

clean: ## Remove what was built, but for the virtual environments
	rm -rf build dist .mypy_cache .pytest_cache .ruff_cache

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-core $(VENV)/.with-spark $(VENV)/.with-dev: $(VENV)/.with-%: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python $(PIP_INSTALL) --editable '.$(if $(filter core,$*),,[$*])'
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
