PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
FOLDERS := algorithms config tasks flows deployments

.PHONY: install demo quick test lint types imports docs site tutorial

install: $(VENV)/.installed

# uv installs several times as fast as pip. It does not read pip's settings, so it is told pip's index, and pip takes
# over if uv fails all the same or cannot be had.
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
UV := index=$${PIP_INDEX_URL:-$$($(BIN)/python -m pip config get global.index-url 2>/dev/null)}; \
	$(BIN)/uv pip install --quiet --system-certs --python $(VENV) --constraint constraints.txt $${index:+--index-url "$$index"}
# Says what a recipe's line is doing, and says so again every four seconds until the line ends.
doing = echo "$(1)"; (while sleep 4 >/dev/null 2>&1 && kill -0 $$$$ 2>/dev/null; do echo "  still $(1)"; done) & \
	trap "kill $$! 2>/dev/null" EXIT;

$(VENV)/.created: constraints.txt
	@$(call doing,making the environment $(VENV)) $(PYTHON) -m venv $(VENV) && { $(PIP) uv || true; }
	@touch $@

$(VENV)/.runnable: $(VENV)/.created pyproject.toml
	@$(call doing,installing Floeline) $(UV) --editable . || $(PIP) --editable .
	@touch $@

# Editors and mypy cannot follow an editable install, so they get links that spell the package's name.
$(VENV)/.installed: $(VENV)/.created pyproject.toml
	@$(call doing,installing Floeline and the test tools) \
		$(UV) --compile-bytecode --editable ".[dev]" || $(PIP) --editable ".[dev]"
	$(BIN)/python -m compileall -q $(FOLDERS)
	mkdir -p $(VENV)/links/floeline
	for folder in $(FOLDERS); do ln -sfn "$(CURDIR)/$$folder" $(VENV)/links/floeline/$$folder; done
	echo "$(abspath $(VENV))/links" > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/floeline.pth"
	touch $(VENV)/.runnable $@

# Python must be free to keep bytecode. Only the modules that the demo imports are compiled, as it goes, and without
# bytecode pytest would rewrite every test module on every run.
demo quick test: export PYTHONDONTWRITEBYTECODE =
demo: $(VENV)/.runnable
	$(BIN)/floeline demo

# The tests fill the cores already, and idle threads of the maths libraries would only spin.
quick test: export OMP_NUM_THREADS = 1
quick: install
	$(PYTEST) -m "not slow"

test: install
	$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: install
	$(BIN)/mypy

imports: install
	$(BIN)/lint-imports

docs: install
	$(BIN)/python docs/settings_page.py > docs/settings.md

site: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs site

tutorial: install
	$(BIN)/python -m docs.make_tutorial
