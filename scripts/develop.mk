# The targets for working on the lab and shipping it. The Makefile includes this.

VERSION = $(shell sed -n 's/.*MALLOCLAB_VERSION "\(.*\)"/\1/p' config.h)
PREFIX ?= /usr/local
TRACES :=
FUZZ_SECONDS := 60
SCRATCH := $(addprefix $(BUILD)/,test-cache fuzz plots portability)
PYTEST_FLAGS :=
PLATFORMS := arm64 musl clang gcc macos firefox
ZIG ?= zig
# Two more than there are cores, because some tests only wait.
TEST_JOBS = $$(($$(getconf _NPROCESSORS_ONLN) + 2))
export PREFIX DESTDIR PYTHON TRACES ZIG

.PHONY: setup test test-full quick waits lint format fuzz traces program-traces bench compare plots \
	portability install uninstall dist

setup:
	@sh scripts/setup.sh

# After setup, even with -j.
test: $(filter setup,$(MAKECMDGOALS))
	@python=$$(sh scripts/setup.sh --check) && "$$python" -B -m pytest -n $(TEST_JOBS) $(PYTEST_FLAGS)

# Also the slow runs of the whole manual, and the success rates.
test-full: override PYTEST_FLAGS += --full
test-full: test

# For use while working: without the slow tests, and with the builds of the last run.
# Without the `=`, pytest would look for its tests and their options in that folder.
quick: override PYTEST_FLAGS += -m 'not slow' --keep-builds=$(BUILD)/test-cache
quick: test

waits:
	@$${PYTHON:-python3} -B tests/waits.py $(WAITS)

lint:
	@python=$$(sh scripts/setup.sh --check) && sh scripts/lint.sh "$$python"

format:
	clang-format -i $$(find . -name '*.[ch]' ! -path './build/*')

# The trace reader under libFuzzer and the sanitizers. What it finds is left in $(BUILD)/fuzz.
FUZZ_SOURCES := tests/driver/fuzz_trace.c $(filter-out %/suite.c,$(wildcard driver/base/*.c driver/traces/*.c))
fuzz:
	@mkdir -p $(BUILD)/fuzz/corpus
	clang -std=gnu11 -g -O1 -I. -D_GNU_SOURCE -fsanitize=fuzzer,address,undefined \
		-fno-sanitize-recover=all $(FUZZ_SOURCES) -o $(BUILD)/fuzz/fuzz_trace
	cp traces/short-*.rep traces/edge/*.rep $(BUILD)/fuzz/corpus
	cd $(BUILD)/fuzz && ./fuzz_trace -max_total_time=$(FUZZ_SECONDS) -max_len=2048 corpus

traces:
	sh scripts/make-traces.sh traces

program-traces:
	sh scripts/record-traces.sh traces

empty :=
BENCH_KNOBS := $(strip $(KNOBS) $(if $(filter 8,$(ALIGNMENT)),ALIGNMENT))
bench: export SPEC := $(or $(ALLOCATOR),$(if $(BENCH_KNOBS),hybrid))$(subst $(empty) ,,$(foreach knob,$(BENCH_KNOBS),:$(knob)=$($(knob))))
bench:
	@tools/mlab bench $${SPEC:+"$$SPEC"} $${TRACES:+-t "$$TRACES"}

MAIN_POLICIES := implicit:FIT=first,next,best explicit:FIT=first,best:ORDER=lifo,address \
	explicit:FIT=next segregated:FIT=first,best:CLASSES=pow2,fine
compare:
	@tools/mlab compare $(MAIN_POLICIES) $${TRACES:+-t "$$TRACES"} -o $(OUT)/results

plots:
	sh scripts/make-plots.sh $(BUILD)/plots docs/images

portability:
	@sh scripts/portability.sh $(BUILD)/portability $(PLATFORMS)

SHIP = PYTHONPATH=tools "$${PYTHON:-python3}" -B scripts/install.py
install: $(OUT)/mdriver
	@$(SHIP) install "$$DESTDIR$$PREFIX" $<

uninstall:
	@$(SHIP) uninstall "$$DESTDIR$$PREFIX"

dist:
	@$(SHIP) dist $(OUT)/malloclab-$(VERSION).tar.gz
