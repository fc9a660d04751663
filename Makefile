# Every target does its own set-up. It needs Python 3.11, which is Blender 4.5's.
PYTHON := .venv/bin/python
RUN := $(PYTHON) -m cps_face_addon
IMAGE ?= demo/case/capture.png

.PHONY: setup demo test test-core test-rest lint test-installed test-latest test-oldest test-blenders test-window test-windows zip wheel benchmark lock

.venv/ready: requirements.lock
	python3 -m tools.environment

.venv-%/ready: requirements.lock pyproject.toml
	python3 -m tools.environment $*

setup: .venv/ready
	@$(PYTHON) -m tools.assets
	@$(PYTHON) -m compileall -q cps_face_addon

demo/case/capture.png: | setup
	$(RUN) synth --out demo/case --seed 12 --tone 0.7

demo: setup $(filter demo/case/capture.png,$(IMAGE))
	$(RUN) reconstruct "$(IMAGE)" --out demo/face --blend
	@echo "Look at demo/face/preview.png, and open demo/face/face.blend in Blender."

# Two halves side by side, because most tests keep only one core busy.
test:
	@$(MAKE) --no-print-directory -j2 test-core test-rest

test-core: setup
	$(PYTHON) -m pytest tests/core

test-rest: setup
	$(PYTHON) -m pytest --ignore tests/core

lint: .venv/ready
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy
	.venv/bin/lint-imports --no-cache

test-blenders: test .venv-4.2/ready .venv-newest/ready
	.venv-4.2/bin/python -m pytest
	.venv-newest/bin/python -m pytest

test-installed: setup
	$(PYTHON) -m tools.installed

# Made afresh each time, because what is newest changes.
test-latest test-oldest: test-%: setup
	python3 -m tools.environment $*
	.venv-$*/bin/python -m pytest $(ARGS)

test-window: demo/case/capture.png
	$(PYTHON) -m tools.real_blender $<

test-windows: setup
	$(PYTHON) -m tools.wine $(ARGS)

zip: setup
	$(PYTHON) -m tools.extension

wheel: setup
	$(PYTHON) -m hatchling build -t wheel

benchmark: setup
	$(PYTHON) -m benchmarks.speed $(ARGS)
	$(PYTHON) -m benchmarks.interface $(ARGS)
	$(PYTHON) -m benchmarks.bake $(ARGS)
	$(PYTHON) -m benchmarks.takes

lock: .venv/ready
	$(PYTHON) -m uv pip compile -q --universal --python-version 3.11 --generate-hashes --no-header \
		--no-annotate requirements.in -o requirements.lock
