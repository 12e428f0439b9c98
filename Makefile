PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := algorithms config tasks flows deployments

.PHONY: install demo test lint types imports docs

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/floeline demo

# The tests fill the cores already, and idle threads of the maths libraries would only spin.
test: export OMP_NUM_THREADS = 1
test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow an editable install, so it reads the folders through links that spell the package's name.
types: install
	mkdir -p build/typing/floeline
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/typing/floeline/$$folder; done
	cd build/typing && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml $(FOLDERS:%=-p floeline.%)

imports: install
	$(BIN)/lint-imports

docs: install
	$(BIN)/python docs/settings_page.py > docs/settings.md
