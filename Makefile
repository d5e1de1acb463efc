RUN := tools/run
TOOL := $(RUN) python -m rooftrace.tools

.PHONY: demo test test-other lint bench zip manual reference translation setup

# IMAGE and ALGORITHM are read by the shell from the environment, so that any file name stays text.
demo: setup
	$(TOOL).demo $${IMAGE:+--image "$$IMAGE"} $${ALGORITHM:+--algorithm "$$ALGORITHM"}

test: lint
	$(RUN) pytest --quiet --numprocesses 2 --dist loadfile

test-other:
	tools/other-qgis.sh

lint: setup
	$(RUN) ruff check .
	$(RUN) ruff format --check --quiet .
	$(RUN) mypy --package rooftrace
	$(RUN) lint-imports --no-cache

bench: setup
	$(TOOL).bench $(PARTS)

zip: setup
	$(TOOL).package

manual: setup
	$(TOOL).manual

reference: setup
	$(TOOL).reference

translation: setup
	$(TOOL).translation "$${LOCALE:?Name a language: make translation LOCALE=de}"

setup:
	@tools/setup.sh
