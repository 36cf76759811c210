# Every target builds .venv first. To use an environment of your own: make test BIN=path/to/bin
PYTHON ?= python3
EXTRAS ?= mpich,test,lint
BIN ?= .venv/bin
READY := $(if $(filter .venv/bin,$(BIN)),.venv/ready)
# Ranks may outnumber cores, and must then yield to each other.
MPIEXEC = MPIR_CVAR_ENABLE_HEAVY_YIELD=1 $(BIN)/mpiexec
RANKS ?= 2 3 4

.PHONY: demo install test test-serial test-mpi test-slow lint bench

demo: $(READY)
	$(BIN)/rps run spirals --force -o demo
	$(BIN)/rps plot demo

install: $(READY)

.venv/ready: setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@

test: test-serial test-mpi

test-serial: $(READY)
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m 'not slow and not mpi' $(PYTEST)

test-mpi: $(READY) | test-serial
	for ranks in $(RANKS); do \
	  $(MPIEXEC) -n $$ranks $(BIN)/python -m pytest -q -x --only-mpi -m 'mpi and not slow' $(PYTEST) || exit 1; \
	done

test-slow: $(READY)
	$(BIN)/python -m pytest -m slow $(PYTEST)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/rps bench
