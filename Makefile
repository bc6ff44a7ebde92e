SHELL := bash
SETUP := set -euo pipefail; . recipe/setup.sh
BIN := "$$(dirname "$$PYVOT_PYTHON")"

.PHONY: quick test lint setup bench figures

test: lint
	$(SETUP); "$$PYVOT_PYTHON" -m pytest -n 2 --dist loadfile --no-loadscope-reorder

quick: lint
	$(SETUP); "$$PYVOT_PYTHON" -m pytest -n 2 -m "not slow"

lint: setup
	$(SETUP); $(BIN)/ruff check .; $(BIN)/ruff format --check .; $(BIN)/mypy
	$(SETUP); $(BIN)/biome check --error-on-warnings
	$(SETUP); $(BIN)/shellcheck -x run.sh .ci/run recipe/*.sh local/*.sh steps_ext/*.sh $(wildcard tools/*.sh)

setup:
	@$(SETUP); install_package --editable '.[dev,dnn,cmudict,pretrained,languages]'

bench: setup
	$(SETUP); "$$PYVOT_PYTHON" -m bench $(BENCH)

figures: setup
	$(SETUP); "$$PYVOT_PYTHON" -m bench --write $(BENCH)
