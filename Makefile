# make [ALLOCATOR=name or file.c] [KNOB=value ...]    build ./mdriver; `make list` shows the choices
# make libmm.so [...]                                 the same allocator, for LD_PRELOAD
#
# docs/building.md explains the variables, such as DEBUG=1 for a debugger.

# Make would spend much of its time on built-in rules that the lab does not use.
MAKEFLAGS += -r

# These count only on the command line: a stray DEBUG in the environment must not change a score.
ALLOCATOR :=
SETTINGS :=
override SETTINGS := $(value SETTINGS)
# The driver reads the settings, but the build needs these first, as words such as `bits=32`.
COURSE_FILE := $(subst ','\'',$(or $(SETTINGS),$(wildcard course.conf)))
COURSE := $(if $(COURSE_FILE),$(shell export LC_ALL=C; cat '$(COURSE_FILE)' 2>/dev/null | tr -d '\000' | \
	tr '\043\rA-Z' 'x\na-z' | \
	sed -En 's/^[^a-z]*(alignment|bits|ndebug|cc)[^a-z=]*=[^a-z0-9]*([0-9]+|gcc|clang).*/\1=\2/p'))
COURSE_ALIGNMENT := $(lastword $(patsubst alignment=%,%,$(filter alignment=%,$(COURSE))))
ALIGNMENT := $(if $(filter 8,$(COURSE_ALIGNMENT)),8,16)
HEAP_LIMIT :=
DEBUG := 0
NDEBUG := $(if $(filter ndebug=1,$(COURSE)),1,0)
CC := $(or $(if $(filter default,$(origin CC)),$(lastword $(patsubst cc=%,%,$(filter cc=%,$(COURSE))))),$(CC))
SANITIZE :=
BITS := $(if $(filter bits=32,$(COURSE)),32,64)
OUT := .
DESIGN_IN_FLAGS := $(patsubst -DMM_ALLOCATOR=MM_%,%,$(filter -DMM_ALLOCATOR=MM_%,$(CPPFLAGS) $(CFLAGS)))
override ALLOCATOR := $(or $(value ALLOCATOR),$(if $(DESIGN_IN_FLAGS),$(shell echo $(DESIGN_IN_FLAGS) | tr A-Z a-z)))
# If nobody has set it, an interface may have an alignment of its own.
ALIGNMENT_IS_SET := $(if $(COURSE_ALIGNMENT)$(filter command,$(origin ALIGNMENT)),yes,no)
export ALLOCATOR SETTINGS ALIGNMENT ALIGNMENT_IS_SET HEAP_LIMIT DEBUG NDEBUG BITS SANITIZE CC

# A build uses every core, unless -j says otherwise. Several goals, as in `make clean all`, must
# be made in order, and a make that started this one decides for itself.
ifeq ($(MAKELEVEL)$(word 2,$(MAKECMDGOALS))$(filter -j%,$(MAKEFLAGS)),0)
ifeq ($(filter-out all %mdriver %libmm.so driver-objects install,$(MAKECMDGOALS)),)
MAKEFLAGS += -j$(shell nproc 2>/dev/null || getconf _NPROCESSORS_ONLN 2>/dev/null || echo 1)
endif
endif

# The first build is quicker with only line numbers for the driver, and without optimizing the code
# that runs once for a trace, not for each request. Flags of the user's are left as they are.
RARELY_RUN := mdriver.c $(addprefix driver/,ahead.c edge_cases.c evaluate.c inquiry.c course_runs.c \
	diagnosing/% process/% reporting/% settings/% timing/instructions.c timing/peers.c traces/suite.c)
HAS_OWN_FLAGS := $(CFLAGS)$(CPPFLAGS)
quicker = $(if $(HAS_OWN_FLAGS),,-g1 $(if $(filter $(RARELY_RUN),$1),-O0))
CFLAGS ?= -O2

$(if $(filter 1,$(words $(OUT))),,$(error OUT must be one folder, and make cannot use one with spaces))
override OUT := $(if $(filter $(CURDIR),$(abspath $(OUT))),.,$(OUT))
BUILD := $(OUT)/build
# The driver's objects do not depend on the allocator, so several builds may share them.
DRIVER_BUILD := $(BUILD)/driver

# Any other variable on the command line is a knob, so that a misspelled one is an error.
NOT_KNOBS := ALLOCATOR SETTINGS ALIGNMENT HEAP_LIMIT DEBUG NDEBUG SANITIZE BITS OUT DRIVER_BUILD CC CFLAGS \
	CPPFLAGS LDFLAGS LDLIBS NM OBJCOPY PYTHON PYTEST_FLAGS WAITS FUZZ_SECONDS PLATFORMS ZIG PREFIX DESTDIR TRACES SHELL V
KNOBS := $(sort $(filter-out $(NOT_KNOBS),$(foreach name,$(.VARIABLES), \
	$(if $(filter command,$(origin $(name))),$(name)))))

MACHINE_FLAGS := $(if $(filter 32,$(BITS)),-m32) \
	$(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer)
# Aligned functions keep the speed from depending on where the linker happens to put the code.
# With DWARF 5, addr2line names the wrong file and older Valgrinds read nothing from clang.
COMPILE := $(CC) -std=gnu11 -g -gdwarf-4 -falign-functions=64 -I. $(CPPFLAGS) $(CFLAGS) $(MACHINE_FLAGS) \
	$(if $(filter 1,$(DEBUG)),-O0)

SYSTEM := $(shell uname)
LIBRARIES := $(LDLIBS) -lm -ldl $(if $(filter Darwin,$(SYSTEM)),-liconv)
# With PIE, older AddressSanitizers fail at random where the kernel's vm.mmap_rnd_bits is 32.
LINK_FLAGS := $(if $(filter Linux:address,$(SYSTEM):$(SANITIZE)),-no-pie) $(LDFLAGS)

# gcc 14 made errors of more old mistakes, under options that other compilers refuse.
PERMISSIVE = $$($(CC) -Werror -fpermissive -E -x c /dev/null >/dev/null 2>&1 && echo -fpermissive)

# What allocators from other courses were written to expect: renamed functions under DRIVER,
# punned pointers, an `inline` that always links, and old mistakes that are only warnings.
# A renamed malloc inherits glibc's attributes. With those, _FORTIFY_SOURCE and the object-size
# sanitizer would stop an allocator that touches a header, or the padding after a payload.
ALLOCATOR_FLAGS := -DDRIVER -Wall -fno-strict-aliasing -fgnu89-inline \
	-Wno-error=implicit-function-declaration -Wno-error=implicit-int -Wno-error=int-conversion \
	-Wno-error=incompatible-pointer-types -Wno-error=return-type \
	-U_FORTIFY_SOURCE $(if $(filter undefined,$(SANITIZE)),-fno-sanitize=object-size) \
	$(PERMISSIVE) -fno-lto

DRIVER_SOURCES := mdriver.c memlib.c $(filter-out driver/adapter/%,$(wildcard driver/*.c driver/*/*.c))
DRIVER_OBJECTS := $(patsubst %.c,$(DRIVER_BUILD)/%.o,$(DRIVER_SOURCES))
DRIVER_COMPILE := $(COMPILE) -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Wall -Wextra
CHOSEN := $(BUILD)/allocator

# Ends a command that links the allocator.
NAMING_WHAT_IS_MISSING = 2>$(CHOSEN)/$(@F).log && cat $(CHOSEN)/$(@F).log >&2 || \
	sh scripts/build/link-failed.sh $(CHOSEN) $(CHOSEN)/$(@F).log

.DELETE_ON_ERROR:
.PHONY: all driver-objects check-flags choose list clean
all: $(OUT)/mdriver

$(OUT)/mdriver: $(CHOSEN)/allocator.o $(CHOSEN)/adapter.o $(DRIVER_OBJECTS)
	@echo '  LINK  $@'
	@$(CC) $(MACHINE_FLAGS) $(LINK_FLAGS) -o $@ $^ $$(cat $(CHOSEN)/more-objects) $(LIBRARIES) \
		$(NAMING_WHAT_IS_MISSING)
ifeq ($(BITS),32)
	@$@ --version >/dev/null 2>&1 || echo 'make: this system cannot run 32-bit programs;' \
		'run `qemu-i386 $@` (Debian: qemu-user), under which speeds mean little' >&2
endif

driver-objects: $(DRIVER_OBJECTS)

# Two builds may compile the same file at once, so neither writes to the real names.
$(DRIVER_BUILD)/%.o: %.c $(DRIVER_BUILD)/flags
	@if [ -t 1 ] || [ "$(V)$$MLAB_PROGRESS" = 1 ]; then echo '  CC    $<'; fi; \
	[ -d $(@D) ] || mkdir -p $(@D); \
	$(DRIVER_COMPILE) $(if $(filter 0,$(DEBUG)),$(call quicker,$<)) -pipe -c $< -o $@.$$$$ \
		-MMD -MP -MT $@ -MF $@.$$$$.d && mv $@.$$$$.d $(@:.o=.d) && mv $@.$$$$ $@

# All that is built from the chosen allocator.
PRODUCTS = $(OUT)/mdriver $(OUT)/libmm.so $(CHOSEN) $(SHARED) $(TRACED) $(ADVICE) \
	$(addprefix $(BUILD)/,scaling meter resident)

# These two steps mark products as out of date, so they must run before make reads the time of any
# file. Make brings its own Makefile up to date before all else.
GOALS := $(or $(MAKECMDGOALS),all)
Makefile: | $(if $(filter all install %mdriver %libmm.so,$(GOALS))$(findstring build/,$(filter-out $(DRIVER_BUILD)/%,$(GOALS))),choose) \
	$(if $(filter %-objects %librecord.so $(DRIVER_BUILD)/%,$(GOALS)),check-flags)

export FLAGS := $(DRIVER_COMPILE) $(ALLOCATOR_FLAGS) $(LINK_FLAGS) $(LDLIBS) $(shell $(CC) --version 2>&1)
check-flags $(DRIVER_BUILD)/flags:
	@sh scripts/build/check-flags.sh $(DRIVER_BUILD)

choose: check-flags
choose $(CHOSEN)/choice:
	@PRODUCTS='$(PRODUCTS)' sh scripts/build/choose-allocator.sh $(CHOSEN) $(KNOBS)

ALLOCATOR_INPUTS := $(CHOSEN)/choice config.h mm.h memlib.h \
	$(wildcard scripts/build/*.sh driver/adapter/*.h driver/adapter/*/*.h)

$(CHOSEN)/allocator.o: $(ALLOCATOR_INPUTS)
	@printf '  CC    %s\n' "$$(sed -n 2p $<)"
	@sh scripts/build/compile-allocator.sh $(CHOSEN) $(CHOSEN) $(COMPILE) $(ALLOCATOR_FLAGS)

# Most edits leave the facts as they were, and then the adapter is not compiled again.
$(CHOSEN)/adapter.o: driver/adapter/allocator.c $(wildcard memlib/*.h) $(CHOSEN)/allocator.o
	@state=$$(cksum $(filter-out %.o %/choice,$^ $(ALLOCATOR_INPUTS)) $(@D)/allocator_facts.h; echo "$$FLAGS"); \
	if [ -f $@ ] && [ "$$state" = "$$(cat $@.state 2>&1)" ]; then touch $@; \
	else : >$@.state && $(DRIVER_COMPILE) -I$(CHOSEN) -c $< -o $@ && echo "$$state" >$@.state; fi

# Libraries for LD_PRELOAD. Without -fno-builtin, gcc may turn a malloc and a memset inside calloc
# into a call of calloc.
LIBRARY_FLAGS := -fPIC -fno-builtin-malloc -fno-builtin-calloc -pthread
SHARED := $(BUILD)/shared

REQUIRE_LINUX = [ $(SYSTEM) = Linux ] || { echo 'make: $1 needs Linux' >&2; exit 1; }

$(SHARED)/allocator.o: $(ALLOCATOR_INPUTS)
	@$(call REQUIRE_LINUX,libmm.so)
	@sh scripts/build/compile-allocator.sh $(CHOSEN) $(SHARED) $(COMPILE) $(ALLOCATOR_FLAGS) \
		$(LIBRARY_FLAGS) -fvisibility=hidden

$(OUT)/libmm.so: tools/native/preload.c driver/adapter/allocator.c memlib.c $(SHARED)/allocator.o \
		$(wildcard memlib/*.h) | $(CHOSEN)/allocator.o
	@echo '  LINK  $@'
	@$(DRIVER_COMPILE) $(LIBRARY_FLAGS) -fvisibility=hidden -I$(CHOSEN) -shared -Wl,-z,defs \
		$(LDFLAGS) -o $@ $(filter %.c %.o,$^) $(LDLIBS) -lm $(NAMING_WHAT_IS_MISSING)

ifneq ($(OUT),.)
.PHONY: libmm.so mdriver
libmm.so mdriver: %: $(OUT)/%
endif

$(OUT)/librecord.so: tools/native/recorder.c
	@$(call REQUIRE_LINUX,librecord.so)
	@mkdir -p $(@D)
	@$(DRIVER_COMPILE) $(LIBRARY_FLAGS) -shared $(LDFLAGS) -o $@ $< -ldl

# The programs behind `mlab bench` and `mlab gen against`. They must not link the driver's process/,
# which calls malloc before main: `resident` would not start from a fresh heap.
$(BUILD)/scaling $(BUILD)/meter $(BUILD)/resident: $(BUILD)/%: $(DRIVER_BUILD)/tools/native/%.o \
		$(CHOSEN)/allocator.o $(CHOSEN)/adapter.o $(filter $(addprefix $(DRIVER_BUILD)/, \
		memlib% driver/base/% driver/traces/% driver/timing/peers.o),$(DRIVER_OBJECTS))
	@$(DRIVER_COMPILE) $(LINK_FLAGS) -o $@ $^ $$(cat $(CHOSEN)/more-objects) $(LIBRARIES)

include $(wildcard scripts/build/*.mk)

list:
	@sh scripts/build/list-allocators.sh

# OUT may have a folder `build` of its own, so this deletes only what it knows by name.
clean:
	rm -rf $(PRODUCTS) $(BUILD)/driver $(SCRATCH)
	@rmdir $(BUILD) 2>/dev/null || true

-include $(DRIVER_OBJECTS:.o=.d) $(wildcard $(DRIVER_BUILD)/tools/native/*.d)

# Tests, linters and packaging. A handout has none of them.
-include scripts/develop.mk
