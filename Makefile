BIN := .venv/bin

.PHONY: demo test lint docs test-oldest test-current-r test-rpy2-3.6

demo:
	@sh scripts/setup.sh demo
	@$(BIN)/pyvare demo

test:
	@sh scripts/setup.sh test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint:
	@sh scripts/setup.sh test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs:
	@sh scripts/setup.sh test
	$(BIN)/sphinx-build -q -W --keep-going -E docs build/docs

test-oldest:
	@sh scripts/test_oldest.sh

test-current-r:
	@sh scripts/test_current_r.sh

# The last release of the 3.6 API that starts on R before 4.5.
test-rpy2-3.6:
	@sh scripts/setup.sh test
	$(BIN)/pip install -q --upgrade --no-deps --target .venv/rpy2-3.6 \
		rpy2==3.6.6 rpy2-rinterface==3.6.5 rpy2-robjects==3.6.4
	PYTHONPATH=.venv/rpy2-3.6 $(BIN)/pytest -q tests/r_bridge
