PYTHON ?= python3
RUN := tools/run
TOOL := $(RUN) python -m rooftrace.tools

.PHONY: demo test test-other test-ltr test-oldest tour lint bench zip release-zip manual pictures reference translation setup

# IMAGE and ALGORITHM are read by the shell from the environment, so that any file name stays text.
demo: setup
	$(TOOL).demo $${IMAGE:+--image "$$IMAGE"} $${ALGORITHM:+--algorithm "$$ALGORITHM"}

test: lint
	$(RUN) pytest --quiet --numprocesses 2 --dist loadfile

test-other:
	tools/other-qgis.sh

test-ltr:
	tools/in-conda ltr pytest --quiet --numprocesses 2 --dist loadfile

test-oldest:
	tools/in-conda oldest pytest --quiet test/core

tour: setup
	$(TOOL).tour $${IMAGE:+--image "$$IMAGE"}

lint: setup
	$(RUN) ruff check .
	$(RUN) ruff format --check --quiet .
	$(RUN) mypy --package rooftrace
	$(RUN) lint-imports --no-cache

bench: setup
	$(TOOL).bench $(PARTS)

zip:
	$(PYTHON) tools/make_zip.py

release-zip: setup
	$(TOOL).package

manual:
	$(PYTHON) -m tools.manual

pictures: setup
	$(TOOL).pictures $(NAMES)

reference: setup
	$(TOOL).reference

translation: setup
	$(TOOL).translation "$${LOCALE:?Name a language: make translation LOCALE=de}"

setup:
	@tools/setup.sh
