BIN := .venv/bin

.PHONY: demo test lint docs test-oldest test-current-r

demo:
	@sh scripts/setup.sh demo
	@$(BIN)/pyvare demo

# Each core has a process, so BLAS's own threads would only get in the way.
test:
	@sh scripts/setup.sh test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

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
