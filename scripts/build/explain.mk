# The tracer of `mlab explain`: the chosen allocator, compiled so that it reports every load and
# store (tools/native/explain/hooks.c), behind the driver's own adapter.

TRACED := $(BUILD)/traced
TRACER_OBJECTS := $(patsubst %.c,$(DRIVER_BUILD)/%.o,$(wildcard tools/native/explain/*.c))
TRACER_PARTS := $(TRACER_OBJECTS) $(addprefix $(DRIVER_BUILD)/,memlib.o driver/base/support.o \
	driver/checking/live_ranges.o driver/checking/payload.o driver/checking/fresh_heap.o)

# clang has no thread sanitizer for 32 bits, but we need only its calls, which -Xclang gets.
IS_CLANG = $(findstring clang version,$(FLAGS))

# Unoptimized, each access stays on its own line.
TRACED_FLAGS = -O0 -U_FORTIFY_SOURCE -fno-builtin -fno-common \
	$(if $(IS_CLANG),-Xclang) -fsanitize=thread \
	-fsanitize-coverage=trace-pc -include tools/native/explain/renames.h

# A variable that is used before it is set then holds nonsense, and not what the stack had.
AUTO_INIT = $(shell $(CC) -ftrivial-auto-var-init=pattern -E -x c /dev/null >/dev/null 2>&1 && \
	echo -ftrivial-auto-var-init=pattern)

# An index beyond an array is reported too. clang has its own name for that.
BOUNDS = -fsanitize=$(if $(IS_CLANG),array-bounds,bounds)

# At fixed addresses, a pointer that is misread as a size does the same harm on every run. With
# read-only links to the C library, a wild store cannot take away the tracer's way out of a crash.
TRACER_LINK := $(CC) $(MACHINE_FLAGS) $(LDFLAGS) -no-pie -Wl,-z,relro,-z,now

$(TRACED)/allocator.o: $(ALLOCATOR_INPUTS) tools/native/explain/renames.h scripts/build/explain.mk
	@sh scripts/build/compile-allocator.sh $(CHOSEN) $(TRACED) $(COMPILE) $(ALLOCATOR_FLAGS) \
		$(TRACED_FLAGS) $(AUTO_INIT) $(BOUNDS) -w

# The allocator comes last, so that an index past the end of its array reaches no variable of ours.
$(TRACED)/tracer: $(TRACER_PARTS) $(CHOSEN)/adapter.o $(TRACED)/allocator.o
	@$(TRACER_LINK) -o $@ $^ $$(cat $(TRACED)/more-objects) $(LDLIBS) -lm
	@printf '%s\0' $(TRACER_LINK) $^ $(LDLIBS) -lm >$(TRACED)/link # for edited copies

-include $(TRACER_OBJECTS:.o=.d)
